from pathlib import Path


def test_the_bench_loop_with_three_colours(owc, rng):
    Path("sent.bin").write_bytes(payload := rng.bytes(20_000))
    channel = "--cir rgb --snr 30"
    assert owc("tx --probe --emitters 3 --numerology 20MHz -o probe.sigmf").status == 0
    assert owc(f"channel probe.sigmf -o heard.sigmf {channel}").status == 0
    table = owc("load --capture heard.sigmf -o table.json --target-bler 1e-3 --json").json()
    assert len(table["further_streams"]) == 2
    assert owc(f"tx sent.bin -o data.sigmf {table['summary']['tx_options']}").status == 0
    assert owc(f"channel data.sigmf -o heard.sigmf {channel}").status == 0
    assert owc("analyze heard.sigmf --json --report report.html").json()["frames"][0]["ok"]
    assert owc("rx heard.sigmf -o back.bin --detector zf").status == 0
    assert Path("back.bin").read_bytes() == payload
    assert owc("load --capture heard.sigmf --channel 0").status == 1
