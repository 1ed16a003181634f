FROM python:3.12-slim

COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY service /source/service
COPY workers /source/workers
COPY migrations /source/migrations
# A volume takes the owner of the folder that it is mounted on, so both must exist here.
RUN pip install --no-cache-dir -c /source/constraints.txt /source \
    && rm -r /source \
    && useradd --create-home --user-group --uid 10001 quakecast \
    && install -d -o quakecast -g quakecast /home/quakecast/.cache /home/quakecast/quakecast-data

USER 10001
WORKDIR /home/quakecast
EXPOSE 8000
CMD ["quakecast", "serve", "--host", "0.0.0.0", "--port", "8000"]
