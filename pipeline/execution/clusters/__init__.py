"""Starting a cluster, or connecting to one."""
