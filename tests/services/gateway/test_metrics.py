import httpx
from prometheus_client.parser import text_string_to_metric_families

from deploy.servers import free_ports
from tests.services.gateway.serving import eventually, serving

ROWS = {"rows": [{"participant": "LUZ", "name": "Luz del Istmo", "kind": "distributor"}]}


def test_metrics_count_answers_and_submissions_on_a_port_of_their_own(desk):
    (port,) = free_ports(1)

    def metric(name, **labels):
        families = text_string_to_metric_families(httpx.get(f"http://127.0.0.1:{port}/metrics", trust_env=False).text)
        samples = (sample for family in families for sample in family.samples)
        return next((s.value for s in samples if s.name == f"istmo_gateway_{name}" and s.labels == labels), None)

    def counts():
        return [metric("responses_total", status="401") or 0, metric("submissions_total", outcome="accepted") or 0]

    with serving(desk.log, health_port=port) as served:
        before, operator = counts(), {"Authorization": f"Bearer {served.token('operator')}"}
        served.http.post("/api/v1/tables/participants", json=ROWS)
        served.http.post("/api/v1/tables/participants", json=ROWS, headers=operator).raise_for_status()
        assert counts() == [before[0] + 1, before[1] + 1]
        eventually(lambda: metric("database_lag") == 0)
