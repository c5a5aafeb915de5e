"""The progress of many fits, which is shown as a run's is."""

from dpmvs_dist.api.display.progress import watching

watching_fits = watching
