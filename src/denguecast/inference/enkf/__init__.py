"""The ensemble Kalman filter and its smoother."""
