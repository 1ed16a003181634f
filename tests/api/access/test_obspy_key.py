import pytest
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.header import FDSNUnauthorizedException

from tests.api.access.fuzzing import served
from tests.support.inside import migrated_service, new_key


def test_obspy_reads_a_catalog_with_a_key_and_not_without(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with migrated_service(data_dir=tmp_path) as service:
        reader = new_key(service, "reader", "read")
        with served(service, new_key(service, "writer", "write")) as api:
            name = api.new_catalog("time,latitude,longitude,mag\n2003-09-25,41.8,143.9,8.2\n")
            client = Client(str(api.base_url))
            with pytest.raises(FDSNUnauthorizedException, match="Bearer KEY"):
                client.get_events(catalog=name)
            client.request_headers["Authorization"] = f"Bearer {reader}"
            assert [event.magnitudes[0].mag for event in client.get_events(catalog=name)] == [8.2]
            in_url = api.get(f"/fdsnws/event/1/query?key={reader}", headers={"Authorization": ""})
            assert in_url.status_code == 401 and reader not in in_url.text
