"""This module stays until `api.py` calls `load_frame`."""

import pandas as pd


def read_frame(frame: pd.DataFrame) -> pd.DataFrame:
    return frame
