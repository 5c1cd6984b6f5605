"""A design that rides through the case's outages."""

from dercam_mn._result.result import Result
from dercam_mn._site.site import Site
from dercam_mn._studies.options import Options


def resilient_result(site: Site, options: Options) -> Result:
    raise NotImplementedError
