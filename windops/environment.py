"""Settings of the installation, read from WINDOPS_* environment variables."""

import os
from pathlib import Path

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from windops.errors import BadInput


class Environment(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="WINDOPS_", env_ignore_empty=True, validate_default=True)

    home: Path = Field(Path("~/.windops"), description="Holds the embedded database and written files.")
    database_url: SecretStr | None = Field(
        None, description="An outside PostgreSQL (15 or newer) to use instead of the embedded one."
    )
    postgres_bin: Path | None = Field(
        None, description="The `bin` folder of a PostgreSQL 18 for the embedded server to run."
    )
    workers: int = Field(
        default_factory=lambda: len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 2,
        ge=1,
        description="Processes that share the sites of one command; by default one for each core.",
    )

    backup_dir: Path | None = Field(None, description="Where backups go; by default `backups` in the home.")
    backups_kept: int = Field(7, ge=0, description="Nightly backups to keep; 0 makes none.")
    keep_all_days: int = Field(
        14, ge=8, description="Forecasts and models younger than this are not thinned."
    )

    chronos_dir: Path | None = Field(
        None,
        description="A folder with Chronos-2's config.json and model.safetensors, to use without the hub.",
    )
    chronos_timeout_s: float = Field(
        120, gt=0, le=86_400, description="How long a job waits for Chronos, download included."
    )
    cache_dir: Path | None = Field(
        None, description="Where Chronos's past forecasts are kept; by default `cache` in the home."
    )

    @property
    def chronos_cache(self) -> Path:
        return (self.cache_dir or self.home / "cache").expanduser() / "chronos"

    web_token: SecretStr | None = Field(
        None, description="The token that `windops serve` asks for. It needs one to listen beyond 127.0.0.1."
    )

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()


def environment() -> Environment:
    try:
        return Environment()
    except ValidationError as error:
        fault = error.errors()[0]
        raise BadInput(f"WINDOPS_{str(fault['loc'][0]).upper()} cannot be used: {fault['msg']}.") from None


def shipped_folder(name: str) -> Path:
    """`migrations` or `dags`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_shipped" / name
    return installed if installed.is_dir() else package.parent / name
