"""The example that goes from raw text to the texts to keep."""

import pandas as pd
import pytest

from examples import near_duplicates


@pytest.mark.slow
def test_one_of_each_group_of_near_duplicates_is_kept(spark, tmp_path):
    story, other = (" ".join(f"{word}{at}" for at in range(200)) for word in ("a", "é"))
    texts = [story, story.upper(), f"{story} The end.", other, "short", "Short!", "", "...", None]
    pd.DataFrame({"id": range(len(texts)), "text": texts}).to_parquet(tmp_path / "texts.parquet")
    near_duplicates.main(str(tmp_path / "texts.parquet"), str(tmp_path / "kept"))
    group = dict(enumerate("aaabccxyz"))
    assert sorted(pd.read_parquet(tmp_path / "kept")["id"].map(group)) == list("abcxyz")
