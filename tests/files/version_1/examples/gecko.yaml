name: gecko
gateway:
  listen: 0.0.0.0
  credentials: /etc/tokay/gecko
  operators: [pilot]
  viewers: [guest]
