FROM python:3.12-slim

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY service /source/service
COPY workers /source/workers
COPY migrations /source/migrations
RUN pip install --no-cache-dir -c /source/constraints.txt /source \
    && rm -r /source \
    && useradd --create-home --uid 10001 quakecast

USER quakecast
WORKDIR /home/quakecast
EXPOSE 8000
CMD ["quakecast", "serve", "--host", "0.0.0.0", "--port", "8000"]
