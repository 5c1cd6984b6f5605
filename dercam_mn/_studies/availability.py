"""The availability of a finished design."""

from dercam_mn._result.result import Result
from dercam_mn._site.site import Site


def with_availability(site: Site, result: Result) -> Result:
    return result
