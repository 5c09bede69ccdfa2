"""Photographs made with Pillow alone, so that they share nothing with owc's own pixel channel."""

import io

import numpy as np
from PIL import Image, ImageChops, ImageFilter


def snapshot(picture, rng, *, scale=2.5, degrees=3.0, blur=1.2, loss=0.4, quality=90):
    """The picture enlarged, turned, put off centre on grey, blurred and vignetted, as a JPEG file's bytes.

    `blur` is a Gaussian's sigma in pixels, and `loss` the light lost in the corners. The hand shakes a little.
    """
    image = Image.fromarray(picture)
    grey = (128,) * len(image.getbands())
    image = image.resize([round(side * scale) for side in image.size], Image.Resampling.BICUBIC)
    image = image.rotate(degrees + rng.uniform(-0.2, 0.2), Image.Resampling.BICUBIC, True, fillcolor=grey)
    scene = Image.new(image.mode, (round(1.3 * image.width), round(1.15 * image.height)), grey)
    scene.paste(image, (image.width // 4 + int(rng.integers(8)), image.height // 30 + int(rng.integers(8))))
    radius = Image.radial_gradient("L").resize(scene.size, Image.Resampling.BILINEAR)
    lens = radius.point(lambda level: round(255 * (1 - loss * (level / 255) ** 2))).convert(image.mode)
    content = io.BytesIO()
    ImageChops.multiply(scene.filter(ImageFilter.GaussianBlur(blur)), lens).save(
        content, "JPEG", quality=quality
    )
    return content.getvalue()


def snapshots(pictures, rng, **conditions):
    """The same as arrays, one after another."""
    return (np.asarray(Image.open(io.BytesIO(snapshot(each, rng, **conditions)))) for each in pictures)
