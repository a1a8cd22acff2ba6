"""Run kernels over (segment, station, component, time), in threads or as a dask graph.

Graphs are built by hand, one layer each, so they grow in line with the number of chunks and no
window or pair ever becomes a dask array.
"""

import functools
import itertools
import operator
import uuid
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xseis.core.parallel import dask_progress, run_task, scheduler_here, thread_map
from xseis.core.results import ArraySpec, is_lazy
from xseis.core.types import Array
from xseis.core.windows import Span, end_to_end

# Sums of two keep the fewest partial results waiting in memory.
_FAN_IN = 2
# So many parts keep the threads busy by themselves. Each is then one running sum, since a tree would hold
# several partial sums of them all.
_MANY_PARTS = 4


def _total(values: Iterable[Any]) -> Any:
    return functools.reduce(operator.add, values)


def _add_next(kernel: Callable[[Any], Any], total: Any, value: Any) -> Any:
    return total + kernel(value)


def _assemble(segment: slice, cuts: list[slice], grid: list[list[Array]]) -> Array:
    rows = [[chunk[segment, ..., cut] for chunk, cut in zip(row, cuts, strict=True)] for row in grid]
    if len(rows) == len(cuts) == 1:
        return rows[0][0]
    edges, first = np.cumsum([0, *(row[0].shape[1] for row in rows)]), rows[0][0]
    joined = np.empty(
        (len(first), edges[-1], first.shape[2], sum(one.shape[3] for one in rows[0])), first.dtype
    )
    for row, (start, stop) in zip(rows, itertools.pairwise(edges), strict=True):
        np.concatenate(row, axis=-1, out=joined[:, start:stop])
    return joined


def _joined(parts: list[Array]) -> Array:
    return end_to_end(parts[0] if len(parts) == 1 else np.concatenate(parts))


class _Graph:
    """Tasks that read from one dask array."""

    def __init__(self, data: Any, label: str) -> None:
        self.data = data.rechunk({2: -1})
        self.name = f"{label}-{uuid.uuid4().hex}"
        self.tasks: dict[Any, Any] = {}
        self.edges = [np.cumsum((0, *sizes)) for sizes in self.data.chunks]

    def add(self, func: Callable[..., Any], *inputs: Any, key: Any = None) -> Any:
        key = key or (f"part-{self.name}", len(self.tasks))
        self.tasks[key] = (functools.partial(run_task, func), *inputs)
        return key

    def read(self, row: int, segments: slice, columns: Iterable[int], start: int, stop: int) -> Any:
        """A nested task for samples ``start`` to ``stop`` of the station chunks ``columns``."""
        edges = self.edges[3]
        touched = range(np.searchsorted(edges, start, "right") - 1, np.searchsorted(edges, stop))
        cuts = [slice(max(start - int(edges[t]), 0), stop - int(edges[t])) for t in touched]
        keys = [[(self.data.name, row, column, 0, t) for t in touched] for column in columns]
        return functools.partial(_assemble, segments, cuts), keys

    def read_span(self, span: Span) -> Any:
        edges, columns, end = self.edges[0], range(self.data.numblocks[1]), span.segment + span.segments
        rows = range(int(np.searchsorted(edges, span.segment, "right")) - 1, int(np.searchsorted(edges, end)))
        inside = (slice(max(span.segment - int(edges[row]), 0), end - int(edges[row])) for row in rows)
        parts = zip(rows, inside, strict=True)
        return _joined, [self.read(row, own, columns, span.start, span.stop) for row, own in parts]

    def tree(self, keys: list[Any]) -> Any:
        while len(keys) > 1:
            keys = [self.add(_total, keys[i : i + _FAN_IN]) for i in range(0, len(keys), _FAN_IN)]
        return keys[0]

    def chain(self, kernel: Callable[[Any], Any], keys: list[Any]) -> Any:
        """One running sum of ``kernel`` over the keys."""
        total = self.add(kernel, keys[0])
        for key in keys[1:]:
            total = self.add(functools.partial(_add_next, kernel), total, key)
        return total

    def array(self, chunks: tuple[tuple[int, ...], ...], dtype: Any) -> Any:
        import dask.array as da
        from dask.highlevelgraph import HighLevelGraph

        graph = HighLevelGraph.from_collections(self.name, self.tasks, dependencies=[self.data])
        return da.Array(graph, self.name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def delayed(self, func: Callable[..., Any], *inputs: Any) -> Any:
        """The graph, with this as its last task."""
        from dask.delayed import Delayed
        from dask.highlevelgraph import HighLevelGraph

        self.add(func, *inputs, key=self.name)
        return Delayed(
            self.name, HighLevelGraph.from_collections(self.name, self.tasks, dependencies=[self.data])
        )


def _fill_stations(
    kernel: Callable[[Array, int, range], Array], start: int, wanted: range, dtype: Any, block: Array
) -> Array:
    out = np.empty((*block.shape[:3], len(wanted)), dtype)
    # A few hundred thousand samples at a time stay in the processor's cache.
    each = max(1, 2**18 // max(block[0, 0].size, 1))
    segments = max(1, each // block.shape[1])

    def fill(firsts: tuple[int, int]) -> None:
        where = slice(firsts[0], firsts[0] + segments), slice(firsts[1], firsts[1] + each)
        rows = block[where].reshape(-1, *block.shape[2:])
        out[where] = kernel(rows, start, wanted).reshape(out[where].shape)

    work = list(itertools.product(range(0, block.shape[0], segments), range(0, block.shape[1], each)))
    for _ in thread_map(fill, work, "conditioning"):
        pass
    return out


def map_time(
    data: Any,
    kernel: Callable[[Array, int, range], Array],
    halo: int,
    label: str,
    *,
    stride: float = 1,
    dtype: Any = np.float32,
) -> Any:
    """Apply a kernel whose output at a sample depends on the ``halo`` samples either side.

    ``kernel(block, start, wanted)`` gets (station, component, time) from sample ``start`` of the
    records and returns the output samples ``wanted``, which lie ``stride`` input samples apart.
    """
    samples = data.shape[3]
    total = int((samples - 1) / stride + 1e-6) + 1
    if not is_lazy(data):
        return _fill_stations(kernel, 0, range(total), dtype, data)
    graph = _Graph(data, label)
    edges = np.unique([*np.minimum(np.ceil(graph.edges[3][:-1] / stride), total).astype(int), total]).tolist()
    for t, (first, last) in enumerate(itertools.pairwise(edges)):
        start = max(0, int(first * stride) - halo)
        stop = min(samples, int(np.ceil((last - 1) * stride)) + 1 + halo)
        fill = functools.partial(_fill_stations, kernel, start, range(first, last), dtype)
        for row, column in np.ndindex(*graph.data.numblocks[:2]):
            block = graph.read(row, slice(None), [column], start, stop)
            graph.add(fill, block, key=(graph.name, row, column, 0, t))
    return graph.array((*graph.data.chunks[:3], tuple(np.diff(edges).tolist())), dtype)


@dataclass(frozen=True)
class Part:
    """``rows`` rows of a result: ``finish``, a named tuple, of the sum over spans of ``kernel``."""

    rows: int
    kernel: Callable[[Any], Any]
    finish: Callable[[Any], Any]


def _field_of(name: str, block: Any) -> Array:
    return np.asarray(getattr(block, name)[None])


def _reduce_lazily(
    graph: _Graph,
    groups: Sequence[Sequence[Span]],
    parts: Sequence[Part],
    fields: Mapping[str, ArraySpec],
    prepare: Callable[[Array], Any],
) -> dict[str, Any]:
    import dask.array as da

    for g, spans in enumerate(groups):
        ready = [graph.add(prepare, graph.read_span(span)) for span in spans]
        for p, part in enumerate(parts):
            if len(parts) < _MANY_PARTS:
                total = graph.tree([graph.add(part.kernel, key) for key in ready])
            else:
                total = graph.chain(part.kernel, ready)
            graph.add(part.finish, total, key=(graph.name, g, p))
    # Each block of this array is a whole named tuple.
    blocks = graph.array(((1,) * len(groups), tuple(part.rows for part in parts)), object)
    return {
        name: da.map_blocks(
            functools.partial(_field_of, name),
            blocks,
            new_axis=list(range(2, 2 + len(shape))),
            chunks=(*blocks.chunks, *((size,) for size in shape)),
            meta=np.empty((0,) * (2 + len(shape)), dtype),
        )
        for name, (shape, dtype) in fields.items()
    }


def reduce_spans(
    data: Any,
    groups: Sequence[Sequence[Span]],
    parts: Sequence[Part],
    fields: Mapping[str, ArraySpec],
    label: str,
    prepare: Callable[[Array], Any],
) -> dict[str, Any]:
    """Sum kernels over the spans of each group, giving each field as (group, rows of all parts, its shape).

    ``prepare`` sees each span, as (station, component, time), once; every part works on its result.
    """
    if is_lazy(data):
        return _reduce_lazily(_Graph(data, label), groups, parts, fields, prepare)
    edges = np.cumsum([0, *(part.rows for part in parts)])
    out = {name: np.empty((len(groups), edges[-1], *shape), dtype) for name, (shape, dtype) in fields.items()}

    def prepared(span: Span) -> Any:
        return prepare(span.of(data))

    def store(group: int, part: int, result: Any) -> None:
        for name, array in out.items():
            array[group, edges[part] : edges[part + 1]] = getattr(result, name)

    if len(parts) == 1:
        every = [span for spans in groups for span in spans]
        results = thread_map(lambda span: parts[0].kernel(prepared(span)), every, label)
        for g, spans in enumerate(groups):
            store(g, 0, parts[0].finish(_total(itertools.islice(results, len(spans)))))
        next(results, None)  # lets the pool and the bar close
        return out
    for g, spans in enumerate(groups):
        ready = list(thread_map(prepared, spans, label))
        for p, result in enumerate(thread_map(functools.partial(_whole_part, ready), parts, label)):
            store(g, p, result)
    return out


def _whole_part(ready: list[Any], part: Part) -> Any:
    return part.finish(_total(map(part.kernel, ready)))


def sum_spans(data: Any, spans: Sequence[Span], kernel: Callable[[Array], Any], label: str) -> Any:
    """The sum of ``kernel`` over all spans; delayed if ``data`` is lazy."""
    if not is_lazy(data):
        return _total(thread_map(lambda s: kernel(s.of(data)), spans, label))
    graph = _Graph(data, label)
    return graph.delayed(_total, [graph.tree([graph.add(kernel, graph.read_span(span)) for span in spans])])


def sum_delayed(terms: Sequence[Any]) -> Any:
    """The sum of delayed values, as a tree, so that few of them wait in memory."""
    import dask

    while len(terms) > 1:
        terms = [dask.delayed(_total)(terms[i : i + _FAN_IN]) for i in range(0, len(terms), _FAN_IN)]
    return terms[0]


def computed(value: Any, label: str) -> Any:
    """``value`` itself or, if it is delayed, its result."""
    if not is_lazy(value):
        return value
    with dask_progress(label):
        return value.compute(scheduler=scheduler_here())


def map_spans(
    data: Any, spans: Sequence[Span], kernel: Callable[[Array, Span], Any], label: str
) -> list[Any]:
    """Compute ``kernel(block, span)`` of every span now, a few spans in memory at a time."""
    if not is_lazy(data):
        return list(thread_map(lambda s: kernel(s.of(data), s), spans, label))
    graph = _Graph(data, label)
    keys = [graph.add(functools.partial(_with_span, kernel, span), graph.read_span(span)) for span in spans]
    return list(computed(graph.delayed(list, keys), label))


def _with_span(kernel: Callable[[Array, Span], Any], span: Span, block: Array) -> Any:
    return kernel(block, span)
