"""Line planning on arrays alone: the configuration LP, its rounding, and improvement."""
