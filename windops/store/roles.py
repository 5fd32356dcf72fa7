"""The read-only roles: one that sees the public views and nothing else, and one for `windops serve`."""

from psycopg import sql

from windops.errors import BadInput
from windops.store.connection import Database
from windops.store.embedded.server import READER

WEB_READER = "windops_web"


def grant_views(db: Database) -> None:
    """Create the role if this user may, and let it read every view. It has no password of its own."""
    db.execute(
        f"""DO $$
        DECLARE public_view regclass;
        BEGIN
            BEGIN
                IF to_regrole('{READER}') IS NULL THEN
                    CREATE ROLE {READER};
                    GRANT {READER} TO CURRENT_USER;
                END IF;
            EXCEPTION
                WHEN insufficient_privilege THEN RETURN;
                WHEN duplicate_object OR unique_violation THEN NULL;  -- roles are shared between databases
            END;
            FOR public_view IN
                SELECT DISTINCT v.oid FROM pg_class v JOIN pg_rewrite rule ON rule.ev_class = v.oid
                JOIN pg_depend ON objid = rule.oid JOIN pg_class source ON source.oid = refobjid
                WHERE v.relnamespace = 'public'::regnamespace AND source.relnamespace = 'store'::regnamespace
                  AND pg_has_role(v.relowner, 'USAGE')
            LOOP
                EXECUTE format('GRANT SELECT ON %s TO {READER}', public_view);
            END LOOP;
        END $$"""
    )
    _grant_tables(db)


def _grant_tables(db: Database) -> None:
    """Create the role of `windops serve` if this user may. It reads the tables too, as `status` does."""
    db.execute(
        f"""DO $$
        BEGIN
            BEGIN
                IF to_regrole('{WEB_READER}') IS NULL THEN
                    CREATE ROLE {WEB_READER} LOGIN IN ROLE {READER};
                    GRANT {WEB_READER} TO CURRENT_USER;
                END IF;
            EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL;
            END;
            GRANT USAGE ON SCHEMA store TO {WEB_READER};
            GRANT SELECT ON ALL TABLES IN SCHEMA store TO {WEB_READER};
        EXCEPTION WHEN insufficient_privilege OR undefined_object THEN NULL;
        END $$"""
    )


def can_become_reader(db: Database) -> bool:
    return bool(db.value(f"SELECT pg_has_role(to_regrole('{READER}'), 'MEMBER')"))


def add_reader(db: Database, name: str, password: str) -> None:
    """Make a login that is only a reader, or give such a login a new password."""
    with db.transaction(lock="roles"), db.driver() as driver:
        grant_views(db)
        existing = db.row(
            f"""SELECT NOT rolsuper AND NOT rolcreaterole AND rolname NOT IN (current_user, '{READER}')
                       AND pg_has_role(oid, to_regrole('{READER}'), 'MEMBER') AS is_reader
                FROM pg_roles WHERE rolname = :name""",
            name=name,
        )
        if existing and not existing.is_reader:
            raise BadInput(f"The role {name} exists and is not just a reader. Choose another name.")
        role = sql.Identifier(name)
        if not existing:
            driver.execute(sql.SQL("CREATE ROLE {} LOGIN IN ROLE {}").format(role, sql.Identifier(READER)))
        # Hashed here, so that the password is in no statement that the server could log.
        hashed = driver.pgconn.encrypt_password(password.encode(), name.encode(), b"scram-sha-256").decode()
        driver.execute(sql.SQL("ALTER ROLE {} PASSWORD {}").format(role, sql.Literal(hashed)))
        driver.execute(sql.SQL("ALTER ROLE {} SET default_transaction_read_only = on").format(role))
