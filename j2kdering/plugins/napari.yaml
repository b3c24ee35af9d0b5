name: j2kdering
display_name: j2kdering
contributions:
  commands:
    - id: j2kdering.get_reader
      title: Open JPEG 2000 with its de-ringing sidecar
      python_name: j2kdering.plugins.napari:get_reader
  readers:
    - command: j2kdering.get_reader
      filename_patterns: ["*.jp2", "*.jpf", "*.jpx", "*.jph", "*.j2k", "*.j2c", "*.jpc", "*.jhc"]
      accepts_directories: false
