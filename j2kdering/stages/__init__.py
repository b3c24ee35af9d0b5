"""The post-filters: arrays and parameters in, arrays out.

Each stage offers ``fit(original, decoded, site, ...)``, ``needs(box, params, phase)`` and
``apply(decoded, params, box, site)``. The encoder measures with the same ``apply`` as the decoder.
"""
