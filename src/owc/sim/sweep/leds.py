"""Frames of an LED mode through a channel, to the whole receiver or to an ideally synchronised one."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.fft import irfft

from owc._base.arrays import Array, Complexes, Reals
from owc._base.model import FieldError
from owc.channel import Channel
from owc.channel.detection import noise_variance
from owc.channel.plan import plan
from owc.channel.settings import PATHS
from owc.phy import Frame, Observation, Settings, receive_frames
from owc.phy.air.led.transmitter import largest_frame, led_frames
from owc.phy.fixed.model import BitTrueModel
from owc.phy.fixed.receiver import receive
from owc.phy.fixed.steps import bit_true
from owc.phy.modes.interface import UNBIASED_INDEX
from owc.phy.receiver.decode import decode_part, detect_with_index
from owc.phy.steps import Chain, Role, Step, run, up_to, with_role
from owc.sim.ideal_receiver import IDLE, KnownChannel, captured
from owc.sim.sweep.axes import above_nominal_db
from owc.sim.sweep.counts import Method
from owc.sim.sweep.link import Link, Passage, Receiver, Simulator

_UNCLIPPED_INDEX = 0.125
"""Up to here the bias is 8 standard deviations, which fewer than one sample in 10^15 passes."""
_NEGLIGIBLE = 1e-3
"""Of the noise on a subcarrier. Echoes beyond the prefix that stay below it cost less than 0.005 dB."""


class LedSimulator(Simulator):
    """See docs/sweeps.md for what each method does."""

    frame: Frame

    def __init__(self, link: Link, channel: Channel) -> None:
        assert isinstance(link.settings, Settings)
        self.settings, self.receiver, self.channel = link.settings, link.receiver, channel
        self.frame = frame = self._frame(bytes(self.settings.frame_bytes or largest_frame(self.settings)))
        mode, numerology = frame.plan.mode, frame.numerology
        self.detector = mode.chosen_detector(self.receiver.detector)
        path = plan(channel, numerology, None, frame.header.emitters)
        path.check_size(sum(frame.part_lengths().values()) + 3 * IDLE)
        if len(path.dc_gains) < (least := mode.least_detectors(frame.plan.layout())):
            raise FieldError(
                "channel",
                f"must have at least {least} detectors in the mode {mode.name}, got {len(path.dc_gains)}",
            )
        if path.resamples and not self.receiver.is_real:
            name = "ppm" if channel.ppm else "output_rate_hz"
            raise FieldError(f"channel.{name}", 'needs synchronisation = "real": ideal ends share one clock')
        if (channel.loop or channel.slips) and not self.receiver.is_real:
            name = "loop" if channel.loop else "slips"
            raise FieldError(f"channel.{name}", 'needs synchronisation = "real": it moves the symbols')
        if not channel.gain:
            raise FieldError("channel.gain", "must let some signal through, got 0")
        self.model = model = link.model
        if model:
            self._check_model(model, len(path.dc_gains))
        self.above_nominal_db = above_nominal_db(link.snr_axis, self._data_drive, frame.modulation_index**2)

    def _data_drive(self, rng: np.random.Generator) -> Reals:
        """The data's symbols (samples, emitters) of a random frame, as they drive the LEDs."""
        frame = self._frame(rng.bytes(len(self.frame.payload)))
        waveform = run(bit_true(frame.steps(), self.model))["waveform"] if self.model else frame.waveform()
        data = waveform.reshape(len(waveform), -1)[-frame.part_lengths()["data"] :]
        return np.asarray(data + self.channel.led.added_bias, np.float64)

    def _check_model(self, model: BitTrueModel, detectors: int) -> None:
        frame = self.frame
        for size in (
            frame.plan.profile.preamble.part_length,
            frame.plan.profile.header.fft_size,
            frame.numerology.fft_size,
        ):
            model.ifft_words(size)
        model.fft_words(frame.numerology.fft_size)
        if model.has_receiver and self.receiver.is_real:
            raise FieldError("model", 'has blocks of a receiver, which need synchronisation = "ideal"')
        if model.has_receiver and not (frame.plan.is_plain and detectors == 1):
            raise FieldError(
                "model", "has blocks of a receiver, which need the mode dco with one emitter and one detector"
            )
        if model.decoder and self.receiver.iterations != Receiver().iterations:
            raise FieldError("iterations", "is that of owc's decoder; set model.decoder.iterations instead")

    def method(self, snr_db: float) -> Method:
        if self.receiver.is_real:
            return "receiver"
        channel, frame = self.channel, self.frame
        linear = channel.is_linear_and_steady()
        plain = frame.plan.mode.is_plain_ofdm() and frame.modulation_index <= _UNCLIPPED_INDEX
        if self.model or not (self.receiver.fast and linear and plain):
            return "samples"
        leaked = self._known.distortion[self._known.carriers].max()
        return "carriers" if leaked <= _NEGLIGIBLE * self._noise(snr_db) else "samples"

    def send(self, snr_db: float, rng: np.random.Generator) -> Passage:
        payload, method = rng.bytes(len(self.frame.payload)), self.method(snr_db)
        channel = partial(self.channel.replace, snr_db=snr_db, seed=int(rng.integers(2**63)))
        if method == "carriers":
            return self._on_carriers(payload, channel, self._noise(snr_db), rng)
        frame = self._frame(payload)
        sent, pieces = self._sent(frame)
        if method == "receiver":
            # Frames begin at all places in the blocks that the search works on.
            return self._received(
                frame, sent, captured(frame, pieces, channel(), IDLE + int(rng.integers(IDLE)))
            )
        capture = captured(frame, pieces, channel())
        if self.model and self.model.has_receiver:
            return Passage(
                lambda: frame, sent, self._in_fixed_point(self.model, capture, snr_db), lambda: capture
            )
        return Passage(lambda: frame, sent, self.detected(self.observed(capture, snr_db)), lambda: capture)

    def _sent(self, frame: Frame) -> tuple[dict[str, Array], Iterable[Reals]]:
        """The stages that errors are counted against, and the pieces of the waveform."""
        if self.model:
            stages = run(bit_true(frame.steps(), self.model))
            return stages, stages["waveform"]
        stages = run(self._coding_steps, {"payload": np.frombuffer(frame.payload, np.uint8)})
        coded = {each.name: stages[each.name] for each in with_role(self._coding_steps, Role.REPETITION)}
        return stages, frame.pieces(coded=coded, quick=self._to_data)

    def observed(self, capture: Reals, snr_db: float) -> Observation:
        """A capture (samples, detectors) of `send`, as ideal synchronisation sees it."""
        return self._known.observation(capture, self._noise(snr_db))

    def detected(self, observation: Observation) -> dict[str, Array]:
        """The receiver's stages from the mode's detector on."""
        plan, iterations = self.frame.plan, self.receiver.iterations
        assert plan.data
        detect = partial(plan.mode.detect, plan.layout(), observation, self.detector)
        llrs, index = detect_with_index(detect, plan.data, iterations)
        stages = (
            decode_part(llrs, plan.data, iterations).stages()
            if self.receiver.coded
            else {"symbol_llrs": llrs}
        )
        return stages | (index.stages("index_") if index else {})

    def _in_fixed_point(self, model: BitTrueModel, capture: Reals, snr_db: float) -> dict[str, Array]:
        known, part, size = self._known, self.frame.plan.data, self.frame.numerology.fft_size
        assert part
        windows = known.data(capture).reshape(part.symbols, -1)[:, -size:] - known.rest[0]
        channel = known.matrix(known.carriers, self._noise(snr_db)).common()[1]
        return receive(
            windows, channel, part, model, self.receiver.iterations if self.receiver.coded else None
        )

    @cached_property
    def _known(self) -> KnownChannel:
        rng = np.random.default_rng(0)
        return KnownChannel.of(lambda: self._frame(rng.bytes(len(self.frame.payload))), self.channel)

    @cached_property
    def _has_only_noise(self) -> bool:
        """Then a frame that fails has nothing to be mended, and looking would take several times as long as decoding."""
        channel, frame = self.channel, self.frame
        harmless = {
            *PATHS,
            "cir_step_ns",
            "normalise",
            "delay_ns",
            "snr_db",
            "seed",
            "bias",
            "gain",
            "ppm",
            "output_rate_hz",
        }
        plain, numerology = Channel(), frame.numerology
        if any(
            getattr(channel, name) != getattr(plain, name) for name in Channel.model_fields.keys() - harmless
        ):
            return False
        prefix_s = numerology.prefix_samples(self.settings.cp) / numerology.sample_rate_hz
        for _, _, link in channel.links(frame.header.emitters, numerology=numerology).lit():
            power = link.taps**2
            if (
                np.convolve(power, np.ones(int(min(prefix_s / link.step_s + 1, len(power))))).max()
                < (1 - 1e-5) * power.sum()
            ):
                return False
        return (
            frame.modulation_index <= UNBIASED_INDEX
        )  # Above it, the light is clipped at zero now and then.

    @cached_property
    def _coding_steps(self) -> list[Step]:
        steps = self.frame.plan.data_steps(self.frame.numerology)
        return steps[: steps.index(with_role(steps, Role.REPETITION)[-1]) + 1]

    @cached_property
    def _to_data(self) -> Chain | None:
        """Plain OFDM in half the time, with other rounding: one gain for rotation and power, and a real transform."""
        plan, numerology = self.frame.plan, self.frame.numerology
        if not (plan.data and plan.mode.is_plain_ofdm()) or plan.data.carriers.precoded:
            return None
        carriers = plan.data.carriers
        gains = carriers.shaped((carriers.rotation * carriers.amplitude)[None])
        changes: dict[Role | None, dict[str, Any]] = {
            Role.SPECTRUM: {
                "inputs": ("points",),
                "function": partial(_half_spectrum, gains, numerology.fft_size),
            },
            Role.TRANSFORM: {"function": partial(irfft, axis=1, norm="forward")},
        }
        steps = [each.but(**changes.get(each.role, {})) for each in plan.data_steps(numerology)]
        return Chain(steps, ["symbol_bits"], "data")

    @cached_property
    def _steps_to_carriers(self) -> list[Step]:
        return up_to(self.frame.plan.data_steps(self.frame.numerology), Role.POWER)

    def _frame(self, payload: bytes) -> Frame:
        return led_frames(payload, self.settings)[0]

    def _noise(self, snr_db: float) -> float:
        """The variance in one bin."""
        numerology = self.frame.numerology
        variance = noise_variance(snr_db, numerology, numerology.sample_rate_hz, self.frame.modulation_index)
        return variance * self.channel.gain**2 / numerology.fft_size

    def _received(self, frame: Frame, sent: dict[str, Array], capture: Reals) -> Passage:
        settings, capture.flags.writeable = self.settings, False  # Or the receiver would copy it.
        found = receive_frames(
            capture,
            self.channel.output_rate_hz or settings.numerology.sample_rate_hz,
            profile=settings.profile,
            numerology=settings.numerology,
            mode=settings.mode,
            detector=self.detector,
            tables={settings.table_number: settings.carrier_loading},
            iterations=self.receiver.iterations,
            keep_stages=True,
            mend="none" if self._has_only_noise else "failed",
        )
        heard = None
        for each in (each for each in found if each.header == frame.header):
            # A loop shows a frame again, and the capture's end cuts one of them off.
            heard = each if heard is None or each.payload == frame.payload else heard
            if heard.payload == frame.payload or not self.channel.loop:
                break
        delivered = heard is not None and heard.payload == frame.payload
        return Passage(lambda: frame, sent, heard.stages if heard else {}, lambda: capture, delivered)

    def _on_carriers(
        self, payload: bytes, channel: Callable[[], Channel], noise: float, rng: np.random.Generator
    ) -> Passage:
        """Within the prefix a linear channel multiplies each subcarrier, and white noise stays white."""
        from owc.channel._noise_kernel import single_normals

        sent = run(self._steps_to_carriers, {"payload": np.frombuffer(payload, np.uint8)})
        matrix = self._known.matrix(self._known.carriers, noise)
        carriers, response = (
            np.atleast_3d(sent["carriers"].astype(np.complex64)),
            matrix.response.astype(np.complex64),
        )
        shape = (response.shape[1], *carriers.shape[:2])
        normals = single_normals(2 * math.prod(shape), rng)
        normals *= np.float32(np.sqrt(noise / 2))
        received = normals.view(np.complex64).reshape(shape)
        for detector, emitter in np.ndindex(response.shape[1:]):
            received[detector] += carriers[..., emitter] * response[:, detector, emitter]
        stages = self.detected(Observation(received, matrix))
        frame = partial(self._frame, payload)
        return Passage(frame, sent, stages, lambda: self._capture_with(received, frame(), channel()))

    def _capture_with(self, received: Complexes, frame: Frame, channel: Channel) -> Reals:
        """A whole capture whose data symbols hold just these subcarriers."""
        capture = captured(frame, frame.pieces(), channel)
        bins = self._known.bins(capture)
        bins[..., self._known.carriers] = received
        symbols = self._known.data(capture).reshape(bins.shape[1], -1, len(bins))
        symbols[:, -frame.numerology.fft_size :] = np.moveaxis(irfft(bins, norm="forward"), 0, 2)
        return capture


def _half_spectrum(gains: Complexes, fft_size: int, points: Complexes) -> Complexes:
    """The stage `spectrum` up to its Nyquist bin."""
    spectrum = np.zeros((len(points), fft_size // 2 + 1, *points.shape[2:]), complex)
    np.multiply(points, gains, out=spectrum[:, 1 : points.shape[1] + 1])
    return spectrum
