from tests.support.fuzzing import survives, valid_files


def test_every_reader_gives_data_or_a_clear_error(tmp_path):
    for case, (name, content, check) in valid_files(tmp_path).items():
        (tmp_path / name).write_bytes(content)
        check(tmp_path / name)
        outcomes = [survives(tmp_path, name, content, check, seed) for seed in range(25)]
        assert not all(outcomes), f"no damage to the {case} file was noticed"
