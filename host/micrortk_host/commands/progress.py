"""A progress bar, shown only on a terminal."""

import contextlib
from collections.abc import Callable, Iterator

from tqdm import tqdm


@contextlib.contextmanager
def progress_bar(verb: str, total: float = 1.0) -> Iterator[Callable[[float], object]]:
    """Gives a function that is told how much of `total` is done."""
    layout = verb + " {percentage:3.0f}% |{bar}| {remaining} left"
    with tqdm(total=total, bar_format=layout, leave=False, disable=None) as bar:
        yield lambda done: bar.update(max(0, min(done, total) - bar.n))
