"""A web page fed by the MQTT topics alone."""
