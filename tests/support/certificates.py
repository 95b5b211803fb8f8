"""Two certificate authorities, `root` and `other`, and certificates from the first for a loopback caster."""

import ssl
import subprocess

_NEW_KEY = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"
_AUTHORITY = """
[ca]
default_ca = this
[this]
database = issued
serial = serial
new_certs_dir = .
default_md = sha256
unique_subject = no
copy_extensions = copy
policy = anything
[anything]
commonName = supplied
"""


def make_certificates(openssl, folder):
    def run(*words):
        subprocess.run([openssl, *words], cwd=folder, check=True, capture_output=True)

    for name, text in {"authority.cnf": _AUTHORITY, "issued": "", "serial": "01"}.items():
        (folder / name).write_text(text)
    for name in "root", "other":
        usage = "-addext", "keyUsage=keyCertSign"
        run(
            "req",
            "-x509",
            *_NEW_KEY,
            *usage,
            "-subj",
            f"/CN={name}",
            "-keyout",
            f"{name}.key",
            "-out",
            f"{name}.pem",
        )
    for name, host, end in (
        ("right", "caster.test", "20491231000000Z"),
        ("local", "localhost", "20491231000000Z"),
        ("numeric", "127.0.0.1", "20491231000000Z"),
        ("misnamed", "elsewhere.test", "20491231000000Z"),
        ("expired", "caster.test", "20210101000000Z"),
    ):
        subject = "-subj", f"/CN={host}", "-addext", f"subjectAltName=DNS:{host}"
        run("req", *_NEW_KEY, *subject, "-keyout", f"{name}.key", "-out", "request.pem")
        signer = "-config", "authority.cnf", "-cert", "root.pem", "-keyfile", "root.key"
        dates = "-startdate", "20200101000000Z", "-enddate", end
        run("ca", "-batch", "-notext", *signer, *dates, "-in", "request.pem", "-out", f"{name}.pem")
    return folder


def serving(folder, name):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / f"{name}.pem", folder / f"{name}.key")
    return context
