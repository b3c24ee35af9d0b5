"""The image server's benchmark: its speed beside IIPImage, and a long run of mixed requests. It needs Linux."""
