# One image for every service. Its arguments are those of `istmo`.
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml requirements.txt README.md ./
COPY libs libs
COPY services services
RUN python -m venv /opt/istmo && /opt/istmo/bin/pip install --no-cache-dir --constraint requirements.txt .

FROM python:3.11-slim-bookworm
RUN useradd --no-log-init --uid 10001 --create-home --home-dir /var/lib/istmo istmo && install -d -o istmo /keys
COPY --from=build /opt/istmo /opt/istmo
ENV PATH=/opt/istmo/bin:$PATH
USER 10001
WORKDIR /var/lib/istmo
ENTRYPOINT ["istmo"]
CMD ["--help"]
