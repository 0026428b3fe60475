import os

import pytest
from support import DECAY, LUO_RUDY

import cellmlc

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def decay():
    return cellmlc.load(DECAY)


@pytest.fixture(scope="session")
def cell():
    return cellmlc.load(LUO_RUDY)
