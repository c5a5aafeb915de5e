import warnings

import pytest

import dpmvs_dist


@pytest.fixture(scope="session")
def fit():
    def fit(data, **options):
        with warnings.catch_warnings(action="ignore"):
            return dpmvs_dist.fit(
                data, **{"use_ray": False, "progress": False, "seed": 1, "chains": 2, **options}
            )

    return fit
