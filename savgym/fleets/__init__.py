"""The fleet models that come with savgym, one to a folder, and the test of any model."""
