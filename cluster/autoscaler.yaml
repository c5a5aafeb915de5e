# A Ray cluster on AWS that grows to one CPU for each chain. See docs/cluster/autoscaler.md.
cluster_name: dpmvs-dist
auth_mode: token # `ray up` makes a token, or takes yours, and copies it to the nodes
max_workers: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # the head runs the driver, and no chain
    node_config:
      InstanceType: m6i.large
  chains:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 4}
    node_config:
      InstanceType: m6i.xlarge
      InstanceMarketOptions:
        MarketType: spot # a reclaimed node costs each of its chains one segment

# Build the wheel first, and run `ray up` from the repository's root.
file_mounts:
  ~/wheels: ./dist

setup_commands:
  - test -x ~/uv/bin/uv || python3 -m pip install --target ~/uv uv
  - test -d ~/venv || ~/uv/bin/uv venv --python 3.11 ~/venv
  - ~/uv/bin/uv pip install --python ~/venv --reinstall-package dpmvs-dist ~/wheels/*.whl "ray[default]==2.61.0" boto3
  - grep -q venv/bin ~/.bashrc || echo 'export PATH=~/venv/bin:$PATH' >> ~/.bashrc
head_setup_commands: []
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    RAY_USAGE_STATS_REPORT_URL=nowhere ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379 --disable-usage-stats
