"""The structures of openjpeg.h that we pass or receive, as they are from version 2.5. A test checks every offset."""

from __future__ import annotations

from ctypes import POINTER, Structure, c_char, c_char_p, c_float, c_int, c_int8, c_uint16, c_uint32, c_void_p

_PATH = c_char * 4096
_MAX_LAYERS = 100
_MAX_RESOLUTIONS = 33
_POC_WORDS = 37  # An opj_poc_t, which we never fill in.
_JPWL_WORDS = 118


def _fields(kind: type, names: str) -> list[tuple[str, type]]:
    return [(name, kind) for name in names.split()]


class EncoderParameters(Structure):
    """opj_cparameters_t."""

    _fields_ = (
        *_fields(c_int, "tile_size_on cp_tx0 cp_ty0 cp_tdx cp_tdy cp_disto_alloc cp_fixed_alloc cp_fixed_quality"),
        ("cp_matrice", c_void_p),
        ("cp_comment", c_char_p),
        *_fields(c_int, "csty prog_order"),
        ("POC", c_uint32 * _POC_WORDS * 32),
        ("numpocs", c_uint32),
        ("tcp_numlayers", c_int),
        *_fields(c_float * _MAX_LAYERS, "tcp_rates tcp_distoratio"),
        *_fields(c_int, "numresolution cblockw_init cblockh_init mode irreversible roi_compno roi_shift res_spec"),
        *_fields(c_int * _MAX_RESOLUTIONS, "prcw_init prch_init"),
        *_fields(_PATH, "infile outfile"),
        ("index_on", c_int),
        ("index", _PATH),
        *_fields(c_int, "image_offset_x0 image_offset_y0 subsampling_dx subsampling_dy decod_format cod_format"),
        ("jpwl_epc_on", c_int * _JPWL_WORDS),  # With the other JPWL fields, which OpenJPEG no longer uses.
        *_fields(c_int, "cp_cinema max_comp_size cp_rsiz"),
        *_fields(c_int8, "tp_on tp_flag tcp_mct"),
        ("jpip_on", c_int),
        ("mct_data", c_void_p),
        ("max_cs_size", c_int),
        ("rsiz", c_uint16),
    )


class DecoderParameters(Structure):
    """opj_dparameters_t."""

    _fields_ = (
        *_fields(c_uint32, "cp_reduce cp_layer"),
        *_fields(_PATH, "infile outfile"),
        *_fields(c_int, "decod_format cod_format"),
        *_fields(c_uint32, "DA_x0 DA_x1 DA_y0 DA_y1"),
        ("m_verbose", c_int),
        *_fields(c_uint32, "tile_index nb_tile_to_decode"),
        *_fields(c_int, "jpwl_correct jpwl_exp_comps jpwl_max_tiles"),
        ("flags", c_uint32),
    )


class ComponentParameters(Structure):
    """opj_image_cmptparm_t."""

    _fields_ = _fields(c_uint32, "dx dy w h x0 y0 prec bpp sgnd")


class ImageComponent(Structure):
    """opj_image_comp_t."""

    _fields_ = (
        *_fields(c_uint32, "dx dy w h x0 y0 prec bpp sgnd resno_decoded factor"),
        ("data", c_void_p),
        ("alpha", c_uint16),
    )


class Image(Structure):
    """opj_image_t."""

    _fields_ = (
        *_fields(c_uint32, "x0 y0 x1 y1 numcomps"),
        ("color_space", c_int),
        ("comps", POINTER(ImageComponent)),
        ("icc_profile_buf", c_void_p),
        ("icc_profile_len", c_uint32),
    )
