"""A Connect server behind a gate that refuses what serverless platforms refuse. Run by ``make test-connect``."""

import os
import re
import uuid
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from pyspark.sql.connect import proto
from pyspark.sql.connect.session import SparkSession

import mpc
from tests import oracles
from tests.io.edge_lists import read_edge_list
from tests.places.sample import EDGES, expected
from tests.places.servers import LOOPBACK
from tests.places.stores import Disk, parquet
from tests.tables import rows_of

pytestmark = pytest.mark.spark

CLIENTS_OWN = re.compile(
    r"spark\.(sql\.(session|execution|timestampType|pyspark|legacy|ansi|optimizer)|connect|python)"
)
REQUESTS = {
    "Config": proto.ConfigRequest,
    "ExecutePlan": proto.ExecutePlanRequest,
    "AnalyzePlan": proto.AnalyzePlanRequest,
}


def refusal(method, data):
    request = REQUESTS[method].FromString(data) if method in REQUESTS else None
    text = str(request)
    if method == "Config":
        for key in re.findall(r'\bkeys?: "(.*)"', text):
            if not CLIENTS_OWN.match(key):
                return f"[CONFIG_NOT_AVAILABLE] Configuration {key} is not available. SQLSTATE: 42K0I"
    if re.search(r'(query|sql): "\s*SET\b', text, re.IGNORECASE):
        return "[CONFIG_NOT_AVAILABLE] Configuration is not available. SQLSTATE: 42K0I"
    if found := re.search(r"^\s*(checkpoint_command|persist) \{", text, re.MULTILINE):
        return f"[NOT_SUPPORTED_WITH_SERVERLESS] {found[1]} is not supported on serverless compute."
    if method == "AnalyzePlan" and '"file:' in text:
        return "Cannot access the local file system."
    return None


class Gate(grpc.GenericRpcHandler):
    def __init__(self, channel):
        self.channel = channel

    def service(self, call):
        def forward(requests, context):
            requests = list(requests)
            if message := refusal(call.method.rpartition("/")[2], requests[0]):
                context.abort(grpc.StatusCode.FAILED_PRECONDITION, message)
            try:
                yield from self.channel.stream_stream(call.method)(iter(requests))
            except grpc.RpcError as error:
                context.set_trailing_metadata(error.trailing_metadata())
                context.abort(error.code(), error.details())

        return grpc.stream_stream_rpc_method_handler(forward)


@pytest.fixture
def serverless(tmp_path, monkeypatch):
    """A session through the gate, and a folder that the server knows only by a URI."""
    monkeypatch.setenv("SPARK_CONNECT_MODE_ENABLED", "1")  # as the builder would
    address, session = os.environ["SPARK_REMOTE"].removeprefix("sc://"), f"/;session_id={uuid.uuid4()}"
    server = grpc.server(ThreadPoolExecutor(16), [Gate(grpc.insecure_channel(address))])
    port = server.add_insecure_port(f"{LOOPBACK}:0")
    server.start()
    admin, spark = (SparkSession(f"sc://{each}{session}") for each in (address, f"{LOOPBACK}:{port}"))
    spark.client.set_retry_policies([])  # or a release that finds the gate closed holds up the exit for ten minutes
    admin.conf.set("spark.connect.session.planCompression.threshold", "-1")  # the gate reads the plans
    (tmp_path / "store").mkdir()
    with Disk(tmp_path / "store").mounted(admin) as store:
        yield spark, store
    server.stop(None)


def test_the_gate_refuses(serverless):
    spark, _ = serverless
    for refused in (
        lambda: spark.conf.get("spark.default.parallelism", None),
        lambda: spark.sql("SET fs.defaultFS").collect(),
        lambda: spark.range(1).cache(),
    ):
        with pytest.raises(Exception, match=r"not (available|supported)"):
            refused()


def test_a_job_runs_with_a_uri_for_its_checkpoints_and_resumes_after_a_failed_write(serverless, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("Access Denied")

    spark, store = serverless
    store.put("edges/a.parquet", parquet(src=[u for u, _ in EDGES], dst=[v for _, v in EDGES]))
    paths = {"output": f"{store.root}/out", "checkpoint_dir": f"{store.root}/rounds", "report": tmp_path / "r.json"}
    with monkeypatch.context() as patch, pytest.raises(ValueError, match="Access Denied"):
        patch.setattr("mpc.io.write._write_on_server", refuse)
        mpc.cluster(f"{store.root}/edges", k=1, no_cost=True, spark=spark, **paths)
    with mpc.cluster(f"{store.root}/edges", k=1, no_cost=True, spark=spark, **paths) as result:
        assert {done.resumed for done in result.report.rounds} == {True}
    assert rows_of(spark.read.parquet(paths["output"])) == expected(k=1)
    assert {name.partition("/")[0] for name in store.files()} == {"edges", "out"}


def test_without_checkpoints_the_error_names_the_flag(serverless):
    with pytest.raises(ValueError, match="Give --checkpoint-dir"):
        mpc.cluster(EDGES, spark=serverless[0])


def test_score_runs_with_a_uri_for_its_checkpoints(serverless):
    (spark, store), clusters = serverless, oracles.clusters_of(expected())
    report = mpc.score(EDGES, clusters, spark=spark, output=f"{store.root}/out", checkpoint_dir=f"{store.root}/rounds")
    assert report.cost == oracles.cost(EDGES, clusters)
    assert spark.read.parquet(f"{store.root}/out").count() == len(set(clusters.values()))
    assert {name.partition("/")[0] for name in store.files()} == {"out"}


def test_a_file_that_only_the_client_has_is_sent(serverless, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "only here.parquet").write_bytes(parquet(src=[1], dst=[2]))
    source = read_edge_list("only here.parquet", serverless[0]).edges
    assert source.decode(source.rows.toArrow()).to_pylist() == [{"src": 1, "dst": 2}]
