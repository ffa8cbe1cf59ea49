name: gecko
gateway:
  router: fleet.example:7447
  credentials: /etc/tokay/gecko
  operators: [fleet, pilot]
