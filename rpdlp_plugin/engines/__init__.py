"""The engines: two restarted ones behind one protocol, and an interior-point one."""
