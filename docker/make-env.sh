#!/usr/bin/env bash
# Writes the two files that compose.yaml needs, with fresh secrets, beside it or into the folder given.
set -euo pipefail
set -o noclobber  # the database keeps the first password, so a second run must not replace it
umask 077
cd "${1:-$(dirname "$0")}"

secret() { od -An -vtx1 -N"$1" /dev/urandom | tr -d ' \n'; }

cat > .env <<END
AIRFLOW_ADMIN_PASSWORD=$(secret 16)
AIRFLOW_FERNET_KEY=$(head -c 32 /dev/urandom | base64 | tr '+/' '-_')
AIRFLOW_JWT_SECRET=$(secret 64)
AIRFLOW_SECRET_KEY=$(secret 32)
MAIL_PAGE_PASSWORD=$(secret 16)
POSTGRES_PASSWORD=$(secret 24)
REDIS_PASSWORD=$(secret 24)
WINDOPS_WEB_TOKEN=$(secret 24)
END

cat > windops.env <<END
# For windops itself: add your feeds' secrets here. These three lines send all mail to the catcher.
WINDOPS_SMTP_HOST=mail
WINDOPS_SMTP_PORT=1025
WINDOPS_SMTP_SECURITY=none
END

echo "Wrote .env and windops.env in $PWD. Log in as admin, with the passwords in .env." >&2
