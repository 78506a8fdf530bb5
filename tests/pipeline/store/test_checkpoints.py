from pipeline.store.checkpoints import Checkpoints

LABELS = {"model": "gpd", "xi": 0.7}


def test_a_file_torn_anywhere_gives_whole_blocks_and_can_be_continued(tmp_path):
    checkpoints, blocks = Checkpoints(tmp_path), [b"first", b"second", b"third"]
    checkpoints.append(LABELS, 2**63, 0, blocks)
    (path,) = tmp_path.iterdir()
    whole, lengths = path.read_bytes(), set()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        kept = next((found for _, _, found in checkpoints.load()), [])
        lengths.add(len(kept))
        checkpoints.append(LABELS, 2**63, len(kept), blocks[len(kept) :])
        assert list(checkpoints.load()) == [(LABELS, 2**63, blocks)]
    assert lengths == {0, 1, 2, 3}
    checkpoints.discard(LABELS)
    assert list(checkpoints.load()) == []
