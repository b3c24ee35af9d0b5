"""The only code that calls OpenJPEG, directly or through Pillow."""
