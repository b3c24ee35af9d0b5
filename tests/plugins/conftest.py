import pytest

import j2kdering


@pytest.fixture
def registered_pillow():
    j2kdering.register_pillow()
    yield
    j2kdering.unregister_pillow()
