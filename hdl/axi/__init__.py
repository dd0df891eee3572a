"""A core behind AXI ports: the streams, their skid buffers, and the registers."""
