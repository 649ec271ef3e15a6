import pytest

from tests.service.processes import for_tiny_sites


@pytest.fixture
def serve_command():
    return for_tiny_sites()
