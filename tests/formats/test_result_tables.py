import numpy as np

from quakecast.formats.tables import table_csv


def test_all_times_of_a_csv_have_the_digits_of_its_finest():
    times = np.array(["2003-01-01", "2003-09-25T19:50:06.360"], "datetime64[us]")
    ends = np.array(["2003-02-06T12:00:00Z", "2004-01-01T00:00:00Z"], object)
    assert table_csv({"time": times, "end": ends}).decode().split() == [
        "time,end",
        "2003-01-01T00:00:00.000Z,2003-02-06T12:00:00.000Z",
        "2003-09-25T19:50:06.360Z,2004-01-01T00:00:00.000Z",
    ]
    assert table_csv({"time": times[:1]}).decode().split() == ["time", "2003-01-01T00:00:00Z"]
