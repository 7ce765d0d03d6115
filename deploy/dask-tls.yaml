# Dask admits only those who hold this key. Use it with DASK_CONFIG=/path/to/dask-tls.yaml.
distributed:
  comm:
    require-encryption: true
    tls:
      ca-file: /tls/tls.crt
      scheduler: { cert: /tls/tls.crt, key: /tls/tls.key }
      worker: { cert: /tls/tls.crt, key: /tls/tls.key }
      client: { cert: /tls/tls.crt, key: /tls/tls.key }
  # Dask's web pages ask for no key, so only the health checks are left.
  scheduler:
    http:
      routes: [distributed.http.health]
  worker:
    profile:
      enabled: false  # on Python 3.11 it can deadlock a worker
    http:
      routes: [distributed.http.health]
