"""Bytes in, events out. Any Decoder subclass with a ``name`` in this package is found by ``registry``."""
