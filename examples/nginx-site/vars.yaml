name: shop
domains: [shop.example.org]
port: 443
tls:
  certificate: /etc/ssl/shop.pem  # renewed monthly
  key: /etc/ssl/shop.key
backends:
  - {host: 192.0.2.21, port: 8000, rack: a}
  - {host: 192.0.2.22, port: 8000, rack: b}
static:
  /assets/: /srv/shop/assets/
