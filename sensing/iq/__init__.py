"""Energy detection on IQ samples."""
