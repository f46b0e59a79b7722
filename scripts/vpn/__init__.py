"""A VPN between two network namespaces, on keys from a lab. `scripts/vpn.sh` runs this.

Nothing here removes its daemons, namespaces or files. It must run under `contained`, from
`scripts/common.sh`, where the kernel does so however it ends.
"""
