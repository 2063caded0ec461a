"""Tools around a solve: explain, diagnose and plot."""
