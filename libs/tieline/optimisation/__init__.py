"""Linear and separable convex programs on HiGHS. Knows nothing of markets."""
