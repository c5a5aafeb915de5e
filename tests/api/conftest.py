import pytest

import dpmvs_dist
from tests.api.tables import SHORT


@pytest.fixture(scope="session")
def fit():
    def fit(data, **options):
        return dpmvs_dist.fit(data, **{"use_ray": False, "progress": False, **SHORT, **options})

    return fit
