"""Fetching the files of a store by URL, with messages that never show the URL's secrets."""

import os
import re

from efsbp.errors import InputError

_URL = re.compile(r"[A-Za-z][\w+.-]+(::\w+)*:([/\\]|$)")
"""Matches the start of a URL.

One slash is enough, since ``Path`` turns s3://bucket into s3:/bucket. The scheme needs two letters,
since a single one is a Windows drive.
"""

_ACCESS = "Check the password or token in the URL, and that the server lets you read the folder."
_S3_ACCESS = (
    "Check your AWS credentials, such as AWS_PROFILE, and that they may list and read the bucket. "
    "For a public bucket, set FSSPEC_S3_ANON=true."
)


def is_url(out: str | os.PathLike[str]) -> bool:
    return bool(_URL.match(os.fspath(out)))


def without_secrets(url: str | os.PathLike[str]) -> str:
    """Return the URL without its user, password and query."""
    scheme, rest = re.split(r":(?:[/\\]{1,2}|$)", os.fspath(url), maxsplit=1)
    rest = re.split(r"[?#]", rest)[0].rpartition("@")[2]
    # If a password has ? or # in it, its start is still here. It follows a colon, but is no port.
    rest = re.sub(r"^([^/:\[]*):(?!\d+(/|$)).*", r"\1", rest)
    return f"{scheme}://{rest}"


class Remote:
    """Fetches files from store.zarr, given its URL or that of the folder that holds it.

    ``shown`` is the URL for messages, without its secrets.
    """

    def __init__(self, url: str | os.PathLike[str]) -> None:
        import fsspec  # A run on a local folder should not wait for this import.

        scheme, slashes, rest = os.fspath(url).partition("://")
        if not slashes:
            raise InputError(
                f"{without_secrets(url)} has lost a slash, as a URL does in a Path. "
                "Give the URL as a string, with both slashes."
            )
        self._scheme = scheme.lower()
        is_http = self._scheme in ("http", "https")
        rest, mark, query = rest.partition("#")[0].partition("?") if is_http else (rest, "", "")
        folder = f"{self._scheme}://{rest.rstrip('/').removesuffix('/store.zarr')}"
        self.shown, self._query = without_secrets(folder), mark + query
        # With trust_env, aiohttp follows the usual proxy variables and ~/.netrc.
        usual = {"trust_env": True, **fsspec.config.conf.get(scheme, {}).get("client_kwargs", {})}
        options = {"client_kwargs": usual} if is_http else {}
        try:
            self._files, self._root = fsspec.url_to_fs(f"{folder}/store.zarr", **options)
        except ImportError as error:
            package = "aiohttp" if is_http else "'efsbp[s3]'" if self._scheme == "s3" else None
            remedy = f"Run: pip install {package}" if package else error
            raise InputError(f"reading {self.shown} needs another package. {remedy}") from None
        except Exception:
            raise InputError(
                f"cannot open {self.shown}. Give a folder, or a URL that starts with https://, "
                "http:// or s3://."
            ) from None

    def fetch(self, key: str, *, may_be_absent: bool = False) -> bytes | None:
        """Return the content of a file, or None if the server says that there is no such file.

        S3 answers 403 instead of 404 to users who may not list the bucket. So for a file that
        ``may_be_absent``, 403 also counts as "no such file".
        """
        try:
            return self._files.cat_file(f"{self._root}/{key}{self._query}")
        except FileNotFoundError:
            return None
        except Exception as error:  # Each file system has errors of its own.
            if may_be_absent and _http_status(error) == 403:
                return None
            self._files.clear_instance_cache()  # so that the next try uses corrected settings
            raise InputError(
                f"cannot fetch store.zarr/{key} from {self.shown}: {self._explain(error)}"
            ) from None

    def _explain(self, error: Exception) -> str:
        """Return the cause and the remedy, without the error's text, which may show secrets."""
        is_s3, kind = self._scheme == "s3", type(error).__name__
        status = _http_status(error)
        cause = f"HTTP {status}" if status else kind
        refused = status in (401, 403) or isinstance(error, PermissionError)
        if refused or re.search("Credential|Profile|Token", kind):
            return f"access was refused ({cause}). {_S3_ACCESS if is_s3 else _ACCESS}"
        if status and (status >= 500 or status == 429):
            return f"the server failed ({cause}). Try again later, or tell whoever runs it."
        if re.search("SSL|Certificate", kind):
            return (
                f"no secure connection was made ({cause}). Check that the server speaks HTTPS, "
                f"and name its authority in {'AWS_CA_BUNDLE' if is_s3 else 'SSL_CERT_FILE'}."
            )
        address = "the URL and AWS_ENDPOINT_URL" if is_s3 else "the URL"
        what = "no connection was made" if "Connect" in kind else "the request failed"
        return f"{what} ({cause}). Check {address}, the network, and that the server is running."


def _http_status(error: Exception) -> int | None:
    if isinstance(answer := getattr(error.__cause__, "response", None), dict):  # from botocore
        return answer.get("ResponseMetadata", {}).get("HTTPStatusCode")
    return getattr(error, "status", None)
