"""The benchmark. Run `python -m scripts.benchmark` from the top of the checkout, on an idle machine."""
