import io

from adaptive.web.app import create_app
from tests.conduct.support import state_of
from tests.redcap.project import dictionary, exported, records, started
from tests.web.support import PASSWORD, Visitor


def test_the_website_takes_an_export_with_its_dictionary(tmp_path):
    by_hand, by_page = (started(tmp_path / name) for name in ("by hand", "by page"))
    by_page.add_account("stat", "statistician", PASSWORD, user="admin")
    visitor = Visitor(create_app(by_page.folder).test_client(), "stat")
    raw, codes = exported(tmp_path / "raw.csv", records()).read_bytes(), dictionary().to_csv(index=False).encode()
    assert visitor.post("/load", data=(io.BytesIO(raw), "raw.csv")).status_code == 422
    files = {"data": (io.BytesIO(raw), "raw.csv"), "dictionary": (io.BytesIO(codes), "raw.csv")}
    assert visitor.post("/load", **files).status_code == 200
    by_hand.load(exported(tmp_path / "labels.csv", records(), labels=True, headers=False), user="stat")
    stored = [[state_of(each).outcome(patient) for patient in state_of(each).consenting] for each in (by_hand, by_page)]
    assert stored[0] == stored[1]
    assert any(stored[0])
