# A Ray cluster on AWS that grows to one CPU for each chain. See docs/cluster/autoscaler.md.
cluster_name: dpmvs-dist
auth_mode: token # `ray up` makes a token, or takes yours, and copies it to the nodes
max_workers: 4
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-west-2
  cache_stopped_nodes: false # or `ray down` only stops the head, and keeps its disk with the table on it

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # the head runs the driver, and no chain
    node_config:
      InstanceType: m6i.large
      # Ubuntu 24.04 in your region. Ray's default, Ubuntu 18.04, is too old for pyarrow's wheels.
      ImageId: &image UBUNTU_24_04_AMI
      BlockDeviceMappings: &disk
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 40, Encrypted: true, DeleteOnTermination: true}
  chains:
    min_workers: 0
    max_workers: 4
    resources: {CPU: 4}
    node_config:
      InstanceType: m6i.xlarge
      ImageId: *image
      BlockDeviceMappings: *disk
      InstanceMarketOptions:
        MarketType: spot # a reclaimed node costs each of its chains one segment

# Build the wheel first, and run `ray up` from the repository's root.
file_mounts:
  ~/wheels: ./dist

setup_commands:
  - cloud-init status --wait || true # it sets up apt's sources
  - sudo apt-get update && sudo apt-get -o DPkg::Lock::Timeout=600 install -y python3-venv
  - test -x ~/venv/bin/pip || python3 -m venv ~/venv
  - ~/venv/bin/pip install ~/wheels/*.whl "ray[default]==2.61.0" boto3
  - ~/venv/bin/pip install --force-reinstall --no-deps ~/wheels/*.whl # a new build of the same version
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
