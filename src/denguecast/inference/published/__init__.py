"""The ensemble Kalman filter of Sandoval, as published."""
