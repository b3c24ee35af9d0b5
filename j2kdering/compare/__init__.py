"""What ``j2kdering compare`` measures, and the page and the picture that show it. Not a public API."""
