import pytest

from cnl_engine.roads.limits import limit_kmh

MPH = 1.609344


@pytest.mark.parametrize(
    ("texts", "kmh"),
    [
        ("DE:zone30|DE:zone:30|DE:30|zone30|BE:zone|BE-BRU:urban|AT:bicycle_road|30;50|30 km/h|GB:30 km/h", 30),
        ("DE:urban|BE-VLG:urban|XX:urban|urban", 50),
        ("RU:urban|BY:urban|ZA:urban|JP:nsl|AR:urban:primary", 60),
        ("BE-VLG:rural|SE:rural|UZ:urban", 70),
        ("BE-WAL:rural|RU:rural|PL:rural|ES:trunk", 90),
        ("FR:rural|CA-ON:rural|FI:rural|CZ:urban_motorway", 80),
        ("RU:motorway|NO:motorway|IT:trunk", 110),
        ("CH:motorway|BE:motorway|PL:expressway", 120),
        ("RU:living_street|BE:living_street", 20),
        ("DE:living_street|walk", 7),
        ("GB:zone20|UK:zone:20|GB:20|US:zone20|20 mph|GB-WLS:nsl_restricted", 20 * MPH),
        ("GB:nsl_restricted|GB:urban|GB-SCT:nsl_restricted", 30 * MPH),
        ("GB:nsl_single|UK:nsl_single|GB:rural", 60 * MPH),
        ("GB:nsl_dual|UK:motorway", 70 * MPH),
        ("|sign|signals|variable|DE:sign|2019|0|http://example.org/30", 0),
    ],
)
def test_limits_in_all_their_spellings(texts, kmh):
    wanted = dict.fromkeys(texts.split("|"), kmh)
    assert {text: limit_kmh(text) for text in wanted} == pytest.approx(wanted, abs=0.01)
