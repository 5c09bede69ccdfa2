"""A loading for each stream of a multiplexed link."""

import numpy as np
from numpy.typing import ArrayLike

from owc._base.model import FieldError
from owc.phy.adaptation.link import Adaptation, Target, adapt
from owc.phy.air.settings import Settings
from owc.phy.mapping.loading import Loading


# spec: SPATIAL-MULTIPLEXING
def adapt_streams(
    noise_enhancement: ArrayLike, target: Target | None = None, settings: Settings | None = None
) -> tuple[Settings, list[Adaptation]] | None:
    """The settings to send with and each stream's link, or None if some stream can carry nothing.

    The argument is (subcarriers, emitters), as `ChannelMatrix.noise_enhancement`. Each emitter keeps its own
    power. One code spans the streams, so for a target block error rate the weakest stream picks its rate.
    """
    vectors, target, settings = (
        np.asarray(noise_enhancement, float),
        target or Target(),
        settings or Settings(),
    )
    if vectors.ndim != 2:
        raise FieldError(
            "noise_enhancement", f"must be subcarriers by emitters, got the shape {vectors.shape}"
        )
    links = [link for vector in vectors.T if (link := adapt(vector, target, settings))]
    if len(links) < vectors.shape[1]:
        return None
    rate = min(links, key=lambda link: link.net_mbps).settings.rate
    # `adapt` never chooses 1/6: it can only be the rate of `settings`, which all streams then have.
    if rate != "1/6" and any(link.settings.rate != rate for link in links):
        links = [link for vector in vectors.T if (link := adapt(vector, target, settings, rates=[rate]))]
    loadings = [link.settings.loading for link in links if link.settings.loading]
    if len(loadings) < vectors.shape[1]:
        return None
    return links[0].settings.replace(
        emitters=len(links),
        loading=Loading.of_streams(loadings),
        padding=max(link.settings.padding_factor for link in links),
        reference_symbols=max(link.settings.reference_symbols or 0 for link in links) or None,
    ), links
