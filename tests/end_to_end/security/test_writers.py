"""Who may say what to a state machine. The signatures need no broker, so most of this runs on the embedded log."""

import time
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa

from tests.runtime.test_host import outputs
from tests.runtime.test_rule_versions import INPUT, Witness, hosted
from tieline_proto.auction.v1.chain_pb2 import Command, SolverFinished
from tieline_proto.auction.v1.definition_pb2 import AuctionDefinition
from tieline_proto.auction.v1.notices_pb2 import Incident, LimitChange
from tieline_proto.common.v1.common_pb2 import Tick
from tieline_proto.common.v1.storage_pb2 import Rules
from tieline_proto.continuous.v1.halts_pb2 import ResumeAllocation
from tieline_proto.continuous.v1.matching_pb2 import CapacityRequests, NemoRequests, Query
from tieline_runtime import topics
from tieline_runtime.hosting.host import Output
from tieline_runtime.identity.authority import Authority
from tieline_runtime.identity.names import service
from tieline_runtime.identity.signatures import Signer, UntrustedError, writer_of
from tieline_runtime.identity.writers import REQUESTS, check_form, check_writer
from tieline_runtime.log import messages
from tieline_runtime.log.interface import LogError, Record, StoredRecord
from tieline_runtime.log.location import open_log
from tieline_runtime.log.messages import Assembler, command_records, history, send, to_records

SAYINGS = {
    "service.intake.north": [Command(nemo="North", submit_orders={}), NemoRequests(nemo="North")],
    "service.intake.south": [Query(nemo="South", live_orders=True)],
    "service.tso": [Command(submit_network={}), Command(intervene={}), CapacityRequests(), Query(schedules={})],
    "service.console": [Command(intervene={}), CapacityRequests(), Incident()],
    "service.solver": [SolverFinished()],
    "service.gates": [AuctionDefinition(), Tick()],
    "service.halts": [ResumeAllocation()],
    "service.limits": [LimitChange()],
    "service.monitor": [Incident()],
    "operator.ada": [],
}
SAID_BY_NONE = [
    *(Command(nemo="North", intervene={}), Command(nemo="North"), Command(submit_orders={}), NemoRequests()),
    *(Command(nemo="NORTH", submit_orders={}), Query(nemo="South", glance={}), Rules(version=2)),
]


def may_say(user, message):
    try:
        check_writer(user, message, ["North", "South"])
    except UntrustedError:
        return False
    return True


@pytest.mark.parametrize("user", SAYINGS)
def test_each_service_says_its_own_part_and_no_other(user):
    everything = [*SAID_BY_NONE, *(each for said in SAYINGS.values() for each in said)]
    assert [each for each in everything if may_say(user, each) != (each in SAYINGS[user])] == []


def test_the_console_halts_and_resumes_and_speaks_for_no_tso_or_participant():
    assert may_say("service.console", CapacityRequests(updates=[{"halt": {}}, {"resume": {}}]))
    kinds = ("set_capacity", "set_ramp", "set_net_position_limit", "set_line_set_limit")
    others = [CapacityRequests(requests=[{}]), *(CapacityRequests(updates=[{"halt": {}}, {k: {}}]) for k in kinds)]
    for message in others:
        assert may_say("service.tso", message)
        assert not may_say("service.console", message)


def test_a_record_far_larger_than_any_that_an_intake_makes_is_set_aside():
    check_form(NemoRequests(nemo="North", requests=[*[{}] * 999, {"instructions": [{}] * 1_000}]))
    for requests in ([{}] * 10_001, [{"instructions": [{}] * 5_000}] * 2):
        with pytest.raises(UntrustedError, match="more than 10,000 requests and instructions"):
            check_form(NemoRequests(nemo="North", requests=requests))


def test_every_request_has_a_gateway():
    members = [*Command.DESCRIPTOR.oneofs_by_name["request"].fields, *Query.DESCRIPTOR.oneofs_by_name["kind"].fields]
    assert {each.name for each in members} == {name for names in REQUESTS.values() for name in names}


@pytest.fixture
def echo(monkeypatch):
    monkeypatch.setattr(Witness, "apply", lambda self, message, time_ms: [Output("out", message)])


def signed(log, folder, message, topic=INPUT):
    own, log.signer = log.signer, Signer(folder)
    (record,) = command_records(log, topic, message)
    log.signer = own
    return record


async def test_what_does_not_prove_its_writer_is_set_aside(embedded_location, keys, tmp_path, echo):
    cancel, tso = Command(call_id="true", intervene={"cancel": {}}), keys["service.tso"]
    async with open_log(embedded_location) as log:
        log.signer = Signer(keys["service.auctions"])
        true, north = signed(log, tso, cancel), signed(log, keys["service.intake.north"], cancel)
        forgeries = {
            "it has no signature": to_records(cancel)[0],
            "service.intake.north may not send this Command": north,
            "its signature is not that of service.tso": Record(b"", true.headers),
            "its signature is not that of service.tso ": Record(true.value, true.headers | {"expires": "0"}),
            "its signature is not that of service.tso  ": signed(log, tso, cancel, topics.CONTINUOUS_COMMANDS),
            "its certificate is malformed": Record(true.value, true.headers | {"signer": "é"}),
            "its certificate is too long": Record(true.value, true.headers | {"signer": "A" * 50_000}),
            "its certificate is from another authority": signed(log, Authority(tmp_path).issue(service("tso")), cancel),
            "a command has no source and no sequence number": Record(
                true.value, true.headers | {"source": "tso", "sequence": "9"}
            ),
        }
        async with hosted(log):
            await log.append(INPUT, [*forgeries.values(), true])
            assert await outputs(log, 1) == [cancel]
            notices = await outputs(log, len(forgeries), topics.QUARANTINE)
        assert [notice.reason for notice in notices] == [reason.strip() for reason in forgeries]
        assert await log.end_offset("out") == 1


async def test_an_upgraded_market_takes_its_old_services_commands_for_ten_minutes(
    embedded_location, keys, echo, monkeypatch
):
    async with open_log(embedded_location) as log:
        await log.append(INPUT, to_records(Tick()))
        await log.append("out", to_records(Tick(), "auctions", 1))
        log.signer = Signer(keys["service.auctions"])
        async with hosted(log):
            await log.append(INPUT, [signed(log, keys["service.solver"], Incident()), *to_records(LimitChange())])
            assert await outputs(log, 2) == [Tick(), LimitChange()]
            later_ns = time.time_ns() + 601 * 10**9
            monkeypatch.setattr(time, "time_ns", lambda: later_ns)
            await log.append(INPUT, to_records(LimitChange()))
            reasons = [notice.reason for notice in await outputs(log, 2, topics.QUARANTINE)]
        assert reasons == ["service.solver may not send this Incident", "it has no signature"]


async def test_a_copy_of_the_rules_from_before_signatures_does_not_bring_them_back(embedded_location, keys, echo):
    async with open_log(embedded_location) as log:
        async with hosted(log):
            (trusting,) = [entry.message() async for entry in history(log, INPUT)]
        log.signer = Signer(keys["service.auctions"])
        async with hosted(log):
            forged = signed(log, keys["service.monitor"], Command(intervene={"cancel": {}}))
            await log.append(INPUT, [*to_records(trusting), forged, signed(log, keys["service.gates"], Tick())])
            assert await outputs(log, 1) == [Tick()]


async def test_a_new_authority_counts_from_the_machine_s_next_start(embedded_location, keys, tmp_path, echo):
    new = Authority(tmp_path)
    async with open_log(embedded_location) as log:
        for count, folder in enumerate((keys["service.auctions"], new.issue(service("auctions"))), 1):
            log.signer = Signer(folder)
            async with hosted(log):
                await log.append(INPUT, [signed(log, keys["service.gates"], Tick())])
                await send(log, INPUT, Tick(time={"seconds": count}))
                await outputs(log, count + 1)
        assert [tick.time.seconds for tick in await outputs(log, 3)] == [0, 1, 2]
        (folder / "ca.crt").write_bytes((keys.folder / "ca.crt").read_bytes())
        log.signer = Signer(folder)
        with pytest.RaisesGroup(pytest.RaisesExc(LogError, match="could no longer tell who writes")):
            async with hosted(log):
                pass


async def test_a_nemo_that_names_no_topic_is_set_aside_without_certificates_too(embedded_location, echo):
    async with open_log(embedded_location) as log, hosted(log):
        await send(log, INPUT, Command(nemo="no such/topic", list_auctions={}), Tick())
        assert await outputs(log, 1) == [Tick()]
        assert await outputs(log, 1, topics.QUARANTINE)
        assert len([entry async for entry in history(log, "out")]) == 1


def issue(name, key, issuer_name, issuer_key, *, may_issue):
    subject, issuer = (x509.Name.from_rfc4514_string(f"CN={each}") for each in (name, issuer_name))
    now = datetime.now(UTC)
    draft = x509.CertificateBuilder(issuer, subject, key.public_key(), 1, now, now + timedelta(days=1))
    draft = draft.add_extension(x509.BasicConstraints(may_issue, None), critical=True)
    return draft.sign(issuer_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


@pytest.mark.parametrize(
    "new_key", [lambda: rsa.generate_private_key(65_537, 2_048), ed25519.Ed25519PrivateKey.generate]
)
def test_other_keys_and_an_intermediate_authority(new_key, tmp_path):
    root, middle, key = ec.generate_private_key(ec.SECP384R1()), ec.generate_private_key(ec.SECP256R1()), new_key()
    (tmp_path / "ca.crt").write_bytes(issue("root", root, "root", root, may_issue=True))
    formats = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    (tmp_path / "tls.key").write_bytes(key.private_bytes(*formats))

    def writer(*, may_issue, days_later=0):
        leaf = issue("service.tso", key, "middle", middle, may_issue=False)
        (tmp_path / "tls.crt").write_bytes(leaf + issue("middle", middle, "root", root, may_issue=may_issue))
        signer, time_ms = Signer(tmp_path), int(time.time() + days_later * 86_400) * 1000
        return writer_of("topic", signer.sign("topic", {}, b"value"), b"value", time_ms, signer.authorities)

    assert writer(may_issue=True) == "service.tso"
    with pytest.raises(UntrustedError, match="another authority"):
        writer(may_issue=False)
    with pytest.raises(UntrustedError, match="has expired"):
        writer(may_issue=True, days_later=2)


def test_chunks_that_never_end_do_not_fill_the_memory():
    def first_kept(count, value):
        assembler = Assembler()
        for offset in range(count):
            assembler.add(StoredRecord(INPUT, offset, 0, value, {"chunk-id": str(offset), "chunk": "0", "chunks": "2"}))
        return assembler.resume_offset

    assert first_kept(messages.MAX_UNFINISHED_MESSAGES + 5, b"") == 5
    assert first_kept(300, bytes(900_000)) == 300 - messages.MAX_UNFINISHED_BYTES // 900_000
