from av_perception.core.notices import listening, notify


def test_a_listener_hears_each_notice_once_and_only_while_it_listens():
    heard = []
    with listening(heard.append):
        for text in ("100% of a guess", "another", "100% of a guess"):
            notify(text)
    notify("too late")
    assert heard == ["100% of a guess", "another"]
