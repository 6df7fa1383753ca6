"""A decompression bomb in mail cannot multiply message_size_limit by its number of layers."""

import base64
import random

import pytest

from support.inbound import TEXT, ProcessInbox, compress, mail


@pytest.mark.parametrize("layers, limit, result", [
    (1, "100k", "none"), (2, "200k", "none"), (2, "100k", "permerror")])
def test_the_limit_is_for_all_layers_together(gateway, layers, limit, result):
    entity = TEXT + base64.encodebytes(random.Random(1).randbytes(50_000))
    for _ in range(layers):
        assert 60_000 < len(entity) < 80_000
        entity = compress(entity)
    gateway.set(message_size_limit=limit)
    assert ProcessInbox(gateway).take(mail(entity)).result == result
