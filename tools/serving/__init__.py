"""The image server's benchmark: speed beside IIPImage, a soak, and what each format keeps. It needs Linux."""
