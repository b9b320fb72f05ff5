"""What the daemon keeps on disk: raw recordings, solutions, alerts and incident bundles."""
