"""The daemon: links, MQTT, storage, systemd and configuration."""
