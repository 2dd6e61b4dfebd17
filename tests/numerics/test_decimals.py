import numpy as np

from jaxduel.numerics.decimals import as_printed


def test_it_equals_printing_and_reading_back():
    random = np.random.default_rng(0)
    edges = np.float32([0, 0.1, 0.7, 1, 1e-4, 1e-3, 1e-2, -0.3, 3e38, *0.5 ** np.arange(30)])
    nearby = [np.nextafter(edges, np.float32(towards)) for towards in (0, 2)]
    values = np.concatenate([edges, *nearby, 10 ** random.uniform(-6, 1, 100_000)], dtype=np.float32)
    np.testing.assert_array_equal(as_printed(values), values.astype(str).astype(float))
    assert as_printed(np.array(0.1, np.float32)).tolist() == 0.1
