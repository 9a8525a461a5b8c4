/*
 * The usual names of columns.
 */
#include "load/fixes/names.h"

#include <stdio.h>

#include "load/db.h"

/* PostgreSQL's 63 bytes, less room for a number. */
#define NAME_BYTES 58
#define KEY_BYTES 128

/*
 * Whole names without punctuation, the best first. A vehicle comes before a trip, whose number may
 * return each day, and both before "id", which often numbers the rows.
 */
static const char *const whole_names[] = {
	[ROLE_ID] =
		" mmsi icao24 icao vehicleid vehicle vehid vehiclenumber vehicleno vehicleref taxiid "
		"taxi busid truckid carid bikeid vesselid shipid deviceid device imei trackerid "
		"unitid assetid objectid movingobjectid individuallocalidentifier individualid "
		"animalid tagid userid user uid personid driverid fahrzeug fahrzeugid trajectoryid "
		"trajid trackid tripid trip flightid journeyid rideid tid trackfid id callsign "
		"registration plate vesselname ",
	[ROLE_TIME] = " t timestamp datetime timestamputc datetimeutc basedatetime gpstime fixtime "
				  "recordedat recordedattime trackedat time timeutc utctime utc ts epoch unixtime "
				  "localtime dt zeitstempel zeitpunkt zeit uhrzeit horodatage heure fechahora "
				  "datahora hora date datum fecha ",
	[ROLE_DATE] = " date dateutc utcdate gpsdate localdate day datum fecha data ",
	[ROLE_LONGITUDE] =
		" longitude lon lng long longitud longitudine l\xc3\xa4ngengrad laengengrad ",
	[ROLE_LATITUDE] = " latitude lat latitud latitudine breitengrad ",
	[ROLE_X] = " x easting xcoord xcoordinate coordx posx pointx utmx l\xc3\xa4nge ",
	[ROLE_Y] = " y northing ycoord ycoordinate coordy posy pointy utmy breite ",
	[ROLE_POINT] = " geom geometry thegeom wkt wkbgeometry point position location "};

/* Words that give a longer name the role, as in "gps_lat". */
static const char *const words[] = {[ROLE_ID] = "",
									[ROLE_TIME] = " timestamp datetime time ",
									[ROLE_DATE] = "",
									[ROLE_LONGITUDE] = " longitude lon lng long ",
									[ROLE_LATITUDE] = " latitude lat ",
									[ROLE_X] = " easting ",
									[ROLE_Y] = " northing ",
									[ROLE_POINT] = ""};

static bool
is_word_byte(char byte)
{
	return is_letter(byte) || is_digit(byte) || (unsigned char) byte >= 0x80;
}

static char
lower(char byte)
{
	return is_letter(byte) ? byte | 0x20 : byte;
}

/* The letters and digits of the name's start, in lower case between two spaces. */
static void
key_of(const char *name, size_t length, char key[KEY_BYTES])
{
	size_t used = 0;

	key[used++] = ' ';
	for (size_t i = 0; i < length && used < KEY_BYTES - 2; i++)
		if (is_word_byte(name[i]))
			key[used++] = lower(name[i]);
	key[used++] = ' ';
	key[used] = '\0';
}

/* Words end at punctuation, and where a capital follows a small letter. */
static bool
has_word(const char *name, const char *list)
{
	char key[KEY_BYTES];

	for (size_t length; *name; name += length)
	{
		length = 1;
		if (!is_word_byte(*name))
			continue;
		while (is_word_byte(name[length]) &&
			   (name[length] == lower(name[length]) || name[length - 1] != lower(name[length - 1])))
			length++;
		key_of(name, length, key);
		if (strstr(list, key))
			return true;
	}
	return false;
}

int
name_rank(const char *name, Role role)
{
	char key[KEY_BYTES];
	const char *found;

	/* A unit may follow in brackets. */
	key_of(name, strcspn(name, "(["), key);
	if ((found = strstr(whole_names[role], key)) != NULL)
		return found - whole_names[role];
	return has_word(name, words[role]) ? RANK_OF_WORD : NO_RANK;
}

bool
names_match(const char *one, const char *other)
{
	char keys[2][KEY_BYTES];

	key_of(one, strlen(one), keys[0]);
	key_of(other, strlen(other), keys[1]);
	return strcmp(keys[0], keys[1]) == 0;
}

bool
name_says_utc(const char *name)
{
	/* "Time (UTC+2)" says something else. */
	return has_word(name, " utc gmt ") && !strpbrk(name, "0123456789");
}

static bool
is_taken(const char *name, char *const *taken, int count)
{
	char key[KEY_BYTES];

	snprintf(key, sizeof(key), " %s ", name);
	for (int i = 0; i < count; i++)
		if (taken[i] && strcmp(name, taken[i]) == 0)
			return true;
	return strstr(" id t geom " SYSTEM_COLUMNS " ", key) != NULL;
}

char *
name_for_sql(const char *name, int position, char *const *taken, int taken_count)
{
	char base[NAME_BYTES + 1] = {0};
	size_t length = 0;
	char *result;

	for (; *name && length < NAME_BYTES; name++)
		if (is_word_byte(*name))
			base[length++] = lower(*name);
		else if (length > 0 && base[length - 1] != '_')
			base[length++] = '_';
	length = utf8_prefix(base, length);
	base[length - (length > 0 && base[length - 1] == '_')] = '\0';
	if (*base == '\0')
		snprintf(base, sizeof(base), "column_%d", position + 1);
	result = format("%s", base);
	/* From the third on, the position is the number, which saves trying all before it. */
	for (int number = 2; is_taken(result, taken, taken_count);
		 number = number > position ? number + 1 : position + 1)
	{
		free(result);
		result = format("%s_%d", base, number);
	}
	return result;
}
