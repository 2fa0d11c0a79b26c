"""Surveillance terms in the languages of Asia, and French, put into English.

The rest of the reader knows English, Spanish and Portuguese. To teach it another language, add its
terms here. Each line is the English, a colon, and the terms, with `_` for a space within one.
"""

import re
import unicodedata
from functools import lru_cache

_CHINESE = """
year: 年份 年度 年別 年别 西元年 年
month: 月份 月別 月别 月
week: 週別 周别 週次 周次 週數 周数 週 周
date: 日期 日 時間 时间
onset: 發病 发病
report: 通報 报告 報告
entry: 個案研判 研判 录入
birth: 出生
cases: 病例數 病例数 病例 個案數 发病数 發病數 发病人数 發病人數 例數 例数
number: 人數 人数 數量 数量
confirmed: 確定 確診 确诊
suspected: 疑似
discarded: 排除
deaths: 死亡數 死亡数 死亡
rate: 发病率 發生率 率
cumulative: 累計 累计
total: 合計 合计 總計 总计 總數 总数 小計 全國 全国
dengue: 登革熱 登革热 デング熱
dhf: 登革出血熱 登革出血热
disease: 確定病名 疾病名稱 疾病名称 病名 疾病 病种
malaria: 瘧疾 疟疾
chikungunya: 屈公病 基孔肯雅热
zika: 茲卡 寨卡
province: 省份 省
city: 縣市 县市 城市 地市 市
county: 縣 县
district: 鄉鎮 乡镇 區別 区县
region: 地區 地区 區域 区域
residence: 居住 现住
code: 代碼 代码 編號 编号 序號 序号
sex: 性別 性别
age: 年齡層 年齡 年龄组 年龄
imported: 是否為境外移入 是否境外移入 境外移入 输入
serotype: 血清型
population: 人口數 人口数 人口
temperature: 平均氣溫 平均气温 氣溫 气温 溫度 温度
rain: 降雨量 降水量 雨量
previous: 去年 同期
minguo: 民國 民国
: 第
january: 一月
february: 二月
march: 三月
april: 四月
may: 五月
june: 六月
july: 七月
august: 八月
september: 九月
october: 十月
november: 十一月
december: 十二月
"""
_THAI = """
year: ปี พ.ศ. พศ ค.ศ.
month: เดือน
week: สัปดาห์ที่ สัปดาห์
date: วันที่ วัน
onset: เริ่มป่วย
report: รายงาน รับรักษา
cases: จำนวนผู้ป่วย ผู้ป่วย จำนวนป่วย ป่วย
number: จำนวน
deaths: ผู้เสียชีวิต เสียชีวิต ตาย
rate: อัตรา
cumulative: สะสม
total: รวมทั้งหมด รวมทั้งประเทศ ทั้งหมด รวม
dengue: โรคไข้เลือดออก ไข้เลือดออก ไข้เดงกี ไข้เด็งกี่
disease: ชื่อโรค โรค
province: จังหวัด
district: อำเภอ
locality: ตำบล พื้นที่
region: เขตสุขภาพ ภาค
code: รหัส ลำดับที่ ลำดับ
sex: เพศ
age: กลุ่มอายุ อายุ
population: ประชากร
temperature: อุณหภูมิ
rain: ปริมาณน้ำฝน
january: มกราคม ม.ค. ม.ค
february: กุมภาพันธ์ ก.พ. ก.พ
march: มีนาคม มี.ค. มี.ค
april: เมษายน เม.ย. เม.ย
may: พฤษภาคม พ.ค. พ.ค
june: มิถุนายน มิ.ย. มิ.ย
july: กรกฎาคม ก.ค. ก.ค
august: สิงหาคม ส.ค. ส.ค
september: กันยายน ก.ย. ก.ย
october: ตุลาคม ต.ค. ต.ค
november: พฤศจิกายน พ.ย. พ.ย
december: ธันวาคม ธ.ค. ธ.ค
: (ราย) (คน)
"""
_INDONESIAN_AND_MALAY = """
year: tahun thn
month: bulan bln
week: minggu_ke minggu pekan
epi: epidemiologi
date: tanggal tgl tarikh periode
onset: mulai_sakit gejala
report: lapor laporan notifikasi
birth: lahir
cases: kasus kes penderita kejadian
total: jumlah jml
number: bilangan bil
deaths: meninggal kematian mati
rate: kadar angka_kesakitan
cumulative: kumulatif terkumpul
dengue: demam_berdarah_dengue demam_berdarah demam_denggi dbd denggi
disease: penyakit
state: negeri
province: provinsi propinsi
city: kabupaten kab kota kabkota
district: kecamatan daerah
locality: kelurahan desa lokaliti
region: wilayah
name: nama
code: kode kod
sex: jenis_kelamin jantina
age: umur usia
population: penduduk populasi
temperature: suhu
rain: curah_hujan hujan
humidity: kelembaban kelembapan
previous: lalu sebelumnya
january: januari
february: februari pebruari
march: maret mac
may: mei
june: juni
july: juli julai
august: agustus ogos ogo agu agt agst ags
october: oktober okt
november: nopember nop
december: desember disember des dis
"""
_VIETNAMESE = """
year: năm
month: tháng thang
week: tuần tuan
date: ngày ngay
onset: khởi_phát
report: báo_cáo
cases: số_ca_mắc số_ca_bệnh số_ca số_mắc ca_mắc ca_bệnh mắc so_ca_mac so_ca so_mac
deaths: tử_vong chết tu_vong
cumulative: cộng_dồn tích_lũy
total: tổng_cộng tổng_số tổng
dengue: sốt_xuất_huyết sxhd sxh
province: tỉnh
city: thành_phố
district: quận huyện
code: stt
sex: giới_tính
age: tuổi
population: dân_số
temperature: nhiệt_độ
rain: lượng_mưa
previous: cùng_kỳ
"""
_BENGALI = """
year: বছর সাল
month: মাস
week: সপ্তাহ
date: তারিখ
cases: আক্রান্ত রোগী
deaths: মৃত্যু
total: সর্বমোট মোট
dengue: ডেঙ্গু
region: বিভাগ
district: জেলা
"""
_FRENCH = """
year: année annee
month: mois
week: semaine
cases: nombre_de_cas nb_cas nb_de_cas
deaths: décès
department: département
january: janvier janv
february: février fevrier févr
march: mars
april: avril avr
june: juin
july: juillet juil
august: août aout
october: octobre
november: novembre
december: décembre decembre déc
"""

_LINES = _CHINESE + _THAI + _INDONESIAN_AND_MALAY + _VIETNAMESE + _BENGALI + _FRENCH
_ENGLISH = {
    unicodedata.normalize("NFKC", term).replace("_", " "): meaning
    for meaning, _, terms in (line.partition(":") for line in _LINES.splitlines())
    for term in terms.split()
}
THAI = re.compile("[\u0e00-\u0e7f]")
_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u9fff]")  # Thai, Japanese and Chinese.


def _any_of(terms: list[str]) -> str:
    return "|".join(map(re.escape, sorted(terms, key=len, reverse=True)))


_WITHIN_TEXT = _any_of([term for term in _ENGLISH if _UNSPACED.search(term)])
_WHOLE_WORDS = _any_of([term for term in _ENGLISH if not _UNSPACED.search(term)])
_TERM = re.compile(rf"{_WITHIN_TEXT}|(?<![^\W\d])(?:{_WHOLE_WORDS})(?![^\W\d])")


@lru_cache(maxsize=4096)
def in_english(text: str) -> str:
    """The text in lower case, with its known terms in English and its digits from 0 to 9."""
    text = " ".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())
    if not text.isascii():
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    return _TERM.sub(lambda term: f" {_ENGLISH[term[0]]} ", text)


def known_letters(text: str) -> int:
    """How many of the text's Chinese, Japanese or Thai letters are in known terms."""
    return sum(map(len, re.findall(_WITHIN_TEXT, unicodedata.normalize("NFKC", text))))
