"""Users, sessions and throttling."""

import codecs
import stat

import pytest
from click.testing import CliRunner

from tests.console.room import PASSWORD, password_hash, users_file
from tieline.text.files import FileError
from tieline_cli.main import main
from tieline_console.access import sessions, throttle
from tieline_runtime.identity.users import FileUsers, OneRunUsers, read_users


def users(path, *arguments, text=None):
    return CliRunner().invoke(main, ["users", *arguments, "--console-users", str(path)], input=text)


def test_the_command_adds_changes_lists_and_removes(tmp_path):
    path = tmp_path / "users.toml"
    assert users(path, "add", "a.b@c", "--role", "viewer", text=f"{PASSWORD}\n" * 2).exit_code == 0
    assert stat.S_IMODE(path.stat().st_mode) == 0o600 and PASSWORD not in path.read_text()
    known = FileUsers(path)
    assert known.accepts(known.find("a.b@c"), PASSWORD.replace("ö", "o\u0308"))
    changed = users(path, "add", "a.b@c", "--role", "operator", "--password-stdin", text="another long one\r\n")
    assert changed.output == "Changed operator a.b@c\n"
    assert [known.accepts(known.find("a.b@c"), each) for each in (PASSWORD, "another long one")] == [False, True]
    assert users(path, "list").output.split() == ["User", "Role", "a.b@c", "operator"]
    for arguments, text, cause in [
        (["add", 'x"]', "--role", "viewer"], None, "a name has"),
        (["add", "bob", "--role", "viewer", "--password-stdin"], "short\n", "12 to 256"),
        (["remove", "bob"], None, "has no user 'bob'"),
    ]:
        refused = users(path, *arguments, text=text)
        assert refused.exit_code == 2 and cause in refused.output
    assert users(path, "remove", "a.b@c").exit_code == 0 and read_users(path) == {}


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 2", "format_version"),
        ('"viewer"', '"admin"', "role"),
        ("password_hash", "password", "password"),
        ("scrypt$32768", "scrypt$1073741824", "tieline users add"),
        ('"vic"', '"v c"', "a name has"),
        ('"vic"', '"ada"', "line"),
    ],
)
def test_a_bad_file_is_refused_and_left_alone(tmp_path, old, new, cause):
    path = users_file(tmp_path)
    path.write_text(text := path.read_text().replace(old, new))
    with pytest.raises(FileError, match=cause):
        FileUsers(path)
    assert users(path, "add", "bob", "--role", "viewer", "--password-stdin", text=PASSWORD).exit_code == 1
    assert path.read_text() == text


def test_a_file_saved_on_windows(tmp_path):
    path = users_file(tmp_path)
    path.write_bytes(codecs.BOM_UTF16_LE + path.read_text().replace("\n", "\r\n").encode("utf-16-le"))
    assert (read_users(path)["ada"].role, read_users(path)["ada"].password_hash) == ("operator", password_hash())


def test_one_runs_passwords_fit_their_own_user_and_run():
    one, other = OneRunUsers(), OneRunUsers()
    tried = [one.passwords["operator"], one.passwords["viewer"], other.passwords["operator"], ""]
    assert [one.accepts(one.find("operator"), each) for each in tried] == [True, False, False, False]
    assert not one.accepts(one.find("ada"), tried[0])
    marks = [throttle.browser_mark(each) for each in (*map(one.find, ("operator", "viewer")), other.find("operator"))]
    assert [throttle.is_marked(one.find("operator"), each) for each in (*marks, "é")] == [True, False, False, False]


def test_sessions_expire_and_are_bounded():
    known, now = OneRunUsers(), [0.0]
    held = sessions.Sessions(known, lambda: now[0])
    opened = [held.open("viewer", known.find("viewer")) for _ in range(sessions.MAX_SESSIONS_OF_A_USER + 1)]
    assert [held.find(each.cookie, each.token) for each in opened] == [None, *opened[1:]]
    assert held.find(opened[1].cookie, opened[2].token) is None
    now[0] = 12 * 3_600 - 1
    assert held.find(opened[1].cookie, opened[1].token)
    now[0] += 1
    assert held.find(opened[1].cookie, opened[1].token) is None


def test_guessing_slows_down_and_locks_nobody_else_out():
    now = [0.0]
    gate, waits = throttle.Throttle(lambda: now[0]), []
    for _ in range(13):
        waits.append(wait := gate.admit("here", "ada"))
        now[0] += wait
        assert not wait or not gate.admit("here", "ada")
    assert waits == [0] * 5 + [5, 10, 20, 40, 80, 160, 300, 300]
    assert not gate.admit("there", "ada") and not gate.admit("here", "vic")
    assert [bool(gate.admit("sprayer", f"name {n}")) for n in range(31)] == [False] * 30 + [True]
    for _ in range(100):
        assert not gate.admit("desk", "ada")
        gate.succeeded("desk", "ada")
    now[0] += 5
    for name in ("ada", "vic"):
        assert not gate.admit("sprayer", name)
        gate.succeeded("sprayer", name)
