"""How FFmpeg numbers the tracks of a program stream: each codec's count up from a first id."""

FIRST_IDS = {"mp2": 0x1C0, "ac3": 0x80, "dts": 0x88, "pcm_dvd": 0xA0, "pcm_s16be": 0xA0, "dvd_subtitle": 0x20}
