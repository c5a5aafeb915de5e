# From the repository's root:
#     docker build -f cluster/kuberay/Dockerfile -t dpmvs-dist:0.7.0 .
FROM python:3.11-slim

# KubeRay's readiness probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md /src/
COPY dpmvs_dist /src/dpmvs_dist
RUN pip install --no-cache-dir /src "ray[default]==2.61.0" && rm -rf /src

RUN useradd --create-home --uid 1000 ray
USER 1000
WORKDIR /home/ray

# Without this file in its home, the head asks the cloud metadata addresses where it is running.
RUN echo '{}' > ray_bootstrap_config.yaml
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=nowhere
