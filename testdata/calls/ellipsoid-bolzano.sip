MESSAGE urn:service:sos SIP/2.0
Via: SIP/2.0/UDP 127.0.0.1:5070;rport;branch=z9hG4bKellipsoid-bolzano
Max-Forwards: 70
From: <sip:+435125550100@carrier.example>;tag=1
To: <urn:service:sos>
Call-ID: ellipsoid-bolzano
CSeq: 1 MESSAGE
Geolocation: <cid:where@carrier.example>
Geolocation-Routing: yes
Content-Type: multipart/mixed;boundary=part
Content-Length: 1053

--part
Content-Type: text/plain;charset=UTF-8

Ich stecke im Schnee fest.
--part
Content-Type: application/pidf+xml
Content-ID: <where@carrier.example>

<?xml version="1.0" encoding="UTF-8"?>
<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10"
    xmlns:gml="http://www.opengis.net/gml" xmlns:gs="http://www.opengis.net/pidflo/1.0"
    entity="pres:caller@carrier.example">
  <tuple id="phone"><status><gp:geopriv>
    <gp:location-info>
      <gs:Ellipsoid srsName="urn:ogc:def:crs:EPSG::4979">
        <gml:pos>46.4983 11.3548 262</gml:pos>
        <gs:semiMajorAxis uom="urn:ogc:def:uom:EPSG::9001">40</gs:semiMajorAxis>
        <gs:semiMinorAxis uom="urn:ogc:def:uom:EPSG::9001">15</gs:semiMinorAxis>
        <gs:verticalAxis uom="urn:ogc:def:uom:EPSG::9001">20</gs:verticalAxis>
        <gs:orientation uom="urn:ogc:def:uom:EPSG::9102">110</gs:orientation>
      </gs:Ellipsoid>
    </gp:location-info>
    <gp:usage-rules/>
  </gp:geopriv></status></tuple>
</presence>
--part--
