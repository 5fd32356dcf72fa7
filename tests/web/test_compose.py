import httpx
import pytest

from benchmarks.compose_natively import Stack
from tests.mail_server import free_port
from tests.standalone.airflow_api import wait_for

pytestmark = pytest.mark.xdist_group("web")


def test_the_compose_files_service_serves_behind_its_generated_token(fleet, tmp_path):
    """As a plain process, with the file's command, environment and health check, but on loopback."""
    port = free_port()
    addresses = {'"8050"': f'"{port}"', "0.0.0.0": "127.0.0.1"}
    stack = Stack(tmp_path, addresses, {"WINDOPS_DATABASE_URL": fleet.url})
    try:
        stack.start("web")
        wait_for(
            lambda: "http://" in (tmp_path / "web.log").read_text() or stack.is_healthy("web"), "the service"
        )
        assert stack.is_healthy("web")
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60) as web:
            assert web.get("/").status_code == 401
            assert "Serra do Leste" in web.get("/", auth=("admin", stack.secrets["WINDOPS_WEB_TOKEN"])).text
    finally:
        stack.stop()
