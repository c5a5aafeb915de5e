"""`python -m dpmvs_dist` is `dpmvs-dist`."""

from dpmvs_dist.cli.main import main

if __name__ == "__main__":
    main()
