"""The example benches, schedules, scenarios and profiles that come with the package."""

from pathlib import Path

from mtdc_hil.errors import InputError
from mtdc_hil.reading.spelling import find_name, quoted, suggest


def config_folder() -> Path:
    """The folder `config`, which is inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "config" if (package / "config").is_dir() else package.parent / "config"


def example_bench(name: str) -> bytes:
    """The content of the example bench that is called `name`."""
    examples = {path.stem: path for path in sorted(config_folder().glob("*.toml"))}
    found = find_name(name.removesuffix(".toml"), examples)
    if found is None:
        raise InputError(f"there is no example bench {quoted(name)}. {suggest(name, examples)}")
    return examples[found].read_bytes()
